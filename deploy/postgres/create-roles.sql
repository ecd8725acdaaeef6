-- psql runs this once, when the data volume is new. Neither role can open the other's data.
\getenv holdfast_password HOLDFAST_DB_PASSWORD
\getenv temporal_password TEMPORAL_DB_PASSWORD

CREATE ROLE holdfast LOGIN PASSWORD :'holdfast_password';
CREATE DATABASE holdfast OWNER holdfast;
REVOKE ALL ON DATABASE holdfast FROM PUBLIC;

-- Temporal's schema job makes its two databases.
CREATE ROLE temporal LOGIN CREATEDB PASSWORD :'temporal_password';
