import { z } from 'zod';

const fields = {
  compat: z.enum(['none', 'backupx']).describe('`backupx` names the metrics as BackupX does'),
  outageSeconds: z.number().int().min(1).max(86_400).describe('How long a job waits for an outage to end'),
};

export const Settings = z.object(fields).meta({ id: 'Settings' });
export type Settings = z.infer<typeof Settings>;

/** A key that is left out keeps its value. */
export const SettingsChange = z.strictObject(fields).partial();
export type SettingsChange = z.infer<typeof SettingsChange>;

export const DEFAULT_SETTINGS: Settings = { compat: 'none', outageSeconds: 180 };
