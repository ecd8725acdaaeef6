/** The outside servers that the environment names. Each one that it leaves out is embedded. */
export interface OutsideServers {
  readonly databaseUrl: string | undefined;
  readonly temporal: boolean;
}

export function outsideServers(): OutsideServers {
  const { DATABASE_URL, TEMPORAL_ADDRESS, TEMPORAL_PROFILE, TEMPORAL_CONFIG_FILE } = process.env;
  return {
    databaseUrl: DATABASE_URL || undefined,
    temporal: Boolean(TEMPORAL_ADDRESS || TEMPORAL_PROFILE || TEMPORAL_CONFIG_FILE),
  };
}
