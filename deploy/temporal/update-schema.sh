#!/bin/sh
# Makes Temporal's two databases and brings them to the schema of this image. Each step is safe to repeat.
# The tool finds the server and the password in the SQL_* variables.
set -eu

update() {
  database=$1
  migrations=/etc/temporal/schema/postgresql/v12/$2/versioned

  temporal-sql-tool --db "$database" create
  temporal-sql-tool --db "$database" setup-schema -v 0.0
  temporal-sql-tool --db "$database" update-schema -d "$migrations"
}

update temporal temporal
update temporal_visibility visibility
