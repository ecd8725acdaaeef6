#!/bin/sh
# Ends once TEMPORAL_NAMESPACE exists at TEMPORAL_ADDRESS. Safe to repeat.
set -eu

namespace() {
  temporal operator namespace "$@" --namespace "$TEMPORAL_NAMESPACE"
}

# The server opens its port before it can answer, so early tries may fail.
for _ in $(seq 60); do
  if namespace describe >/dev/null 2>&1; then exit 0; fi

  # Retention is how long Temporal keeps a finished workflow. Jobs stay in the catalog regardless.
  namespace create --retention 168h || sleep 2
done

echo "Could not create the namespace $TEMPORAL_NAMESPACE. See: docker compose logs temporal" >&2
exit 1
