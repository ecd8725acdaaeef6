import { z } from 'zod';
import { Id, Name } from '../../domain/fields.ts';

export const ByName = z.object({ name: Name });
export const ById = z.object({ id: Id });
