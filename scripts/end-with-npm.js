const CHECK_MS = 50;

/**
 * Exits once npm is gone. Its pid is the one that the user knows, and it cannot pass on SIGKILL.
 * The scripts in package.json start with `exec`, which makes npm our parent, and not a shell.
 * @returns {void}
 */
export function endWithNpm() {
  const parent = process.ppid;
  setInterval(() => {
    if (process.ppid !== parent) process.exit(1);
  }, CHECK_MS).unref();
}
