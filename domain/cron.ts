import { text } from './fields.ts';

export const CronExpression = text(256);
export const TimeZone = text(64);
