import { HoldfastError } from '../../domain/errors.ts';

export function corrupt(message: string, cause?: unknown): HoldfastError {
  return new HoldfastError('restore_corrupt', message, {
    hint: 'Use another copy if there is one. `holdfast verify POINT --depth full` lists the files affected.',
    cause,
  });
}
