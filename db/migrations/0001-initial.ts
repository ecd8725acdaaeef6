import { type Kysely, sql } from 'kysely';

export async function up(db: Kysely<unknown>): Promise<void> {
  await sql`
    create table installation (
      only_row boolean primary key default true check (only_row),
      id text not null,
      sealed_recovery_key text not null,
      key_announced boolean not null default false,
      settings jsonb not null default '{}',
      created_at timestamptz not null default now()
    );

    create table organizations (name text primary key);
    insert into organizations values ('default');

    create table api_tokens (
      hash text primary key,
      created_at timestamptz not null default now()
    );

    create table nodes (
      id text primary key,
      organization text not null references organizations,
      name text not null,
      role text not null,
      last_seen_at timestamptz,
      unique (organization, name)
    );
    insert into nodes values ('local', 'default', 'local', 'master');

    create table targets (
      id text primary key,
      organization text not null references organizations,
      name text not null,
      type text not null,
      engine_id text not null references nodes,
      config jsonb not null,
      sealed_config text not null,
      marker_id text not null unique,
      created_at timestamptz not null default now(),
      updated_at timestamptz not null default now(),
      unique (organization, name)
    );

    create table target_checks (
      id text primary key,
      sealed_config text not null,
      initialise boolean not null,
      created_at timestamptz not null default now()
    );

    create table policies (
      id text primary key,
      organization text not null references organizations,
      name text not null,
      config jsonb not null,
      schedules_synced boolean not null default false,
      created_at timestamptz not null default now(),
      updated_at timestamptz not null default now(),
      unique (organization, name)
    );

    create table repositories (
      id text primary key,
      policy_id text not null references policies,
      host_id text not null references nodes,
      cipher text not null,
      sealed_keyring text not null,
      key_slots jsonb not null,
      created_at timestamptz not null default now(),
      unique (policy_id, host_id, cipher)
    );

    create table jobs (
      id text primary key,
      organization text not null references organizations,
      kind text not null,
      status text not null default 'pending',
      policy_id text not null references policies,
      host_id text not null references nodes,
      node_id text not null references nodes,
      trigger text not null,
      parent_job_id text references jobs,
      due_at timestamptz,
      workflow_id text not null,
      restore_point_id text,
      target_id text references targets,
      request jsonb not null,
      state jsonb not null default '{}',
      attempt integer not null default 0,
      progress jsonb not null default '{"stage": "waiting", "files": 0, "bytes": 0}',
      stats jsonb not null default '{"files": 0, "bytesRead": 0, "bytesStored": 0}',
      targets jsonb not null default '[]',
      warnings jsonb not null default '[]',
      error jsonb,
      created_at timestamptz not null default now(),
      started_at timestamptz,
      finished_at timestamptz
    );
    create index jobs_by_policy on jobs (policy_id, host_id, kind, id);
    create index jobs_by_status on jobs (status, id);
    create index jobs_by_point on jobs (restore_point_id) where restore_point_id is not null;
    create unique index jobs_follow_once on jobs (parent_job_id, kind, target_id) where parent_job_id is not null;
    create unique index jobs_due_once on jobs (policy_id, host_id, due_at, (request->>'type'))
      where due_at is not null;

    create table job_log (
      id bigint generated always as identity primary key,
      job_id text not null references jobs on delete cascade,
      time timestamptz not null,
      level text not null,
      message text not null
    );
    create index job_log_by_job on job_log (job_id, id);

    create table restore_points (
      id text primary key,
      serial bigint generated always as identity unique,
      repository_id text not null references repositories,
      job_id text not null unique references jobs,
      status text not null,
      published boolean not null default false,
      type text not null,
      chain_id text not null,
      parent_id text,
      manifest text not null,
      checksum text not null,
      paths jsonb not null,
      files bigint not null,
      bytes bigint not null,
      captured_at timestamptz not null,
      created_at timestamptz not null
    );
    create index restore_points_by_repository on restore_points (repository_id, serial);
    alter table jobs add foreign key (restore_point_id) references restore_points;

    create table copies (
      restore_point_id text not null references restore_points,
      target_id text not null references targets,
      verification text not null default 'pending',
      verified_depth text,
      verified_at timestamptz,
      primary key (restore_point_id, target_id)
    );
    create index copies_by_target on copies (target_id);

    create table target_usage (
      target_id text not null references targets,
      repository_id text not null references repositories,
      bytes bigint not null,
      primary key (target_id, repository_id)
    );

    create table suspect_packs (
      target_id text not null references targets,
      repository_id text not null references repositories,
      hash text not null,
      found_at timestamptz not null default now(),
      primary key (target_id, repository_id, hash)
    );
  `.execute(db);
}
