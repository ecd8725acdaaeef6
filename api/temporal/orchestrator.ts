import {
  type Client,
  isGrpcServiceError,
  ScheduleAlreadyRunning,
  ScheduleNotFoundError,
  WorkflowExecutionAlreadyStartedError,
  WorkflowNotFoundError,
} from '@temporalio/client';
import { fromErrorInfo, HoldfastError, messageOf } from '../../domain/errors.ts';
import { readFailure } from '../../domain/failure.ts';
import type { Job } from '../../domain/job.ts';
import {
  CANCEL_SIGNAL,
  SERVER_QUEUE,
  startOf,
  startOptionsOf,
  type TargetCheckInput,
  type TargetCheckResult,
} from '../../domain/workflows.ts';
import type { ScheduleDefinition } from './schedules.ts';

const CALL_DEADLINE_MS = 10_000;
const PING_DEADLINE_MS = 2000;
const TARGET_CHECK_SECONDS = 60;

/** DEADLINE_EXCEEDED and UNAVAILABLE, whose own texts tell only of the last retry. */
const NO_ANSWER: readonly number[] = [4, 14];

type JobRef = Pick<Job, 'id' | 'workflowId'>;

/** All that the server asks of Temporal. A Temporal that is away is `service_unavailable`, within seconds. */
export class Orchestrator {
  readonly #client: Client;

  constructor(client: Client) {
    this.#client = client;
  }

  async ping(): Promise<void> {
    const { namespace } = this.#client.options;
    await this.#call(() => this.#client.workflowService.describeNamespace({ namespace }), PING_DEADLINE_MS);
  }

  /** False if a workflow with the job's ID is already running. */
  start(job: Job): Promise<boolean> {
    return this.#succeeds(WorkflowExecutionAlreadyStartedError, () =>
      this.#client.workflow.start(job.kind, startOptionsOf(startOf(job))),
    );
  }

  /** False if no such workflow is running. */
  cancel({ id, workflowId }: JobRef): Promise<boolean> {
    const handle = this.#client.workflow.getHandle(workflowId);
    return this.#succeeds(WorkflowNotFoundError, () => handle.signal(CANCEL_SIGNAL, { jobId: id }));
  }

  /** The job whose workflow now runs under this ID, if one does. */
  async runningJob(workflowId: string): Promise<string | undefined> {
    let jobId: string | undefined;
    await this.#succeeds(WorkflowNotFoundError, async () => {
      const { status, typedSearchAttributes } = await this.#client.workflow.getHandle(workflowId).describe();
      if (status.name === 'RUNNING')
        jobId = typedSearchAttributes.get({ name: 'HoldfastJob', type: 'KEYWORD' }) ?? '';
    });
    return jobId;
  }

  async checkTarget(organization: string, name: string, input: TargetCheckInput): Promise<TargetCheckResult> {
    const handle = await this.#call(() =>
      this.#client.workflow.start<(input: TargetCheckInput) => Promise<TargetCheckResult>>('targetCheck', {
        workflowId: `target-check/${organization}/${name}/${input.checkId}`,
        taskQueue: SERVER_QUEUE,
        args: [input],
        staticSummary: `Check the target ${name}`,
        workflowExecutionTimeout: TARGET_CHECK_SECONDS * 1000,
      }),
    );

    try {
      return await this.#client.withDeadline(
        Date.now() + TARGET_CHECK_SECONDS * 1000 + CALL_DEADLINE_MS,
        () => handle.result(),
      );
    } catch (failure) {
      const known = readFailure(failure);
      if (known) throw fromErrorInfo(known);
      throw new HoldfastError(
        'destination_unreachable',
        `Target "${name}": its check did not end within ${TARGET_CHECK_SECONDS} s.`,
        {
          hint: 'Check that a worker is running, and that the storage answers.',
          cause: failure,
        },
      );
    }
  }

  /** An update keeps the schedule's state, so a pause made in Temporal is not undone. */
  async putSchedule(definition: ScheduleDefinition): Promise<void> {
    const { schedule } = this.#client;
    if (await this.#succeeds(ScheduleAlreadyRunning, () => schedule.create(definition))) return;
    await this.#call(() =>
      schedule.getHandle(definition.scheduleId).update(({ state }) => ({ ...definition, state })),
    );
  }

  hasSchedule(id: string): Promise<boolean> {
    return this.#succeeds(ScheduleNotFoundError, () => this.#client.schedule.getHandle(id).describe());
  }

  async deleteSchedule(id: string): Promise<void> {
    await this.#succeeds(ScheduleNotFoundError, () => this.#client.schedule.getHandle(id).delete());
  }

  async #succeeds(
    refusal: abstract new (...args: never[]) => Error,
    call: () => Promise<unknown>,
  ): Promise<boolean> {
    try {
      await this.#call(call);
      return true;
    } catch (error) {
      if (error instanceof refusal) return false;
      throw error;
    }
  }

  async #call<Result>(call: () => Promise<Result>, deadlineMs = CALL_DEADLINE_MS): Promise<Result> {
    try {
      return await this.#client.withDeadline(Date.now() + deadlineMs, call);
    } catch (error) {
      const cause = error instanceof Error && isGrpcServiceError(error.cause) ? error.cause : error;
      if (!isGrpcServiceError(cause)) throw error;
      throw new HoldfastError(
        'service_unavailable',
        NO_ANSWER.includes(cause.code)
          ? 'Temporal does not answer.'
          : `Temporal did not take the request: ${messageOf(cause)}`,
        {
          hint: 'Check the Temporal server, and try again in a moment.',
          retryable: true,
          cause,
        },
      );
    }
  }
}
