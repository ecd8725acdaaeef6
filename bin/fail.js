/**
 * Ends the process over a problem that comes before the CLI and its error handling.
 * @param {string} message
 * @returns {never}
 */
export function fail(message) {
  console.error(message);
  process.exit(1);
}
