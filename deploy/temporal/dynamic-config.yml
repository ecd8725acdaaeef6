# The server does not start without this file, and reads it again when it changes.

# Otherwise it reports its version and cluster ID to Temporal's makers every day.
frontend.enableServerVersionCheck:
  - value: false
