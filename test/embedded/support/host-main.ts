// Stands for `holdfast up` in tests that kill or signal the supervising process.
import pg from 'pg';
import { pino } from 'pino';
import { startEmbeddedServices } from '../../../workers/embedded/embedded-services.ts';

const interrupted = new Promise((resolve) => process.once('SIGINT', resolve));
const services = await startEmbeddedServices({
  dataDir: String(process.argv[2]),
  log: pino(process.stderr),
  ui: false,
  searchAttributes: [],
  signal: new AbortController().signal,
});
console.log(JSON.stringify(services));
await interrupted;

// An orderly shutdown still needs the catalog.
const client = new pg.Client(services.databaseUrl);
await client.connect();
await client.end();
await services.stop();
