import { onTestFinished, vi } from 'vitest';

export const CREDENTIALS = { AWS_ACCESS_KEY_ID: 'key', AWS_SECRET_ACCESS_KEY: 'secret' };

/** For the current test, the only variables of AWS and npm are these. */
export function useEnvironment(variables: Record<string, string>) {
  const inherited = Object.keys(process.env).filter((name) => /^(AWS_(?!EC2)|npm_|INIT_CWD)/.test(name));
  for (const name of inherited) vi.stubEnv(name, undefined);
  for (const [name, value] of Object.entries(variables)) vi.stubEnv(name, value);
  onTestFinished(() => void vi.unstubAllEnvs());
}
