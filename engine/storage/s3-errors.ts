import { type ErrorCode, HoldfastError, messageOf, systemCodeOf } from '../../domain/errors.ts';
import { locationOf, type S3StorageConfig } from '../../domain/target.ts';

/** What a server said when it refused a request. */
export interface Refusal {
  readonly status: number;
  /** S3's name for the error. The answer to a HEAD has none, nor has a page from a proxy. */
  readonly name?: string;
  readonly message?: string;
  readonly region?: string;
}

/** What the SDK adds to an error once there is a response. */
interface SdkFields {
  readonly $response?: { readonly statusCode?: number; readonly headers?: Record<string, string> };
  readonly Code?: unknown;
  readonly Region?: unknown;
}

interface Diagnosis {
  readonly code?: ErrorCode;
  readonly hint: string;
  readonly retryable?: boolean;
}

const MAX_QUOTE_LENGTH = 300;

const BAD_CREDENTIALS = /^(InvalidAccessKeyId|SignatureDoesNotMatch|InvalidSecurity|(Invalid|Expired)Token)$/;
const NO_SPACE = /Quota|StorageFull|InsufficientStorage/;
const WRONG_REGION = /Redirect|Region|LocationConstraint|^AuthorizationHeaderMalformed$/;
const PASSING =
  /^(RequestTimeout|SlowDown|IncompleteBody|BadDigest|XAmzContentSHA256Mismatch|OperationAborted)$/;
const BAD_CERTIFICATE = /CERT|^UNABLE_TO_|^INVALID_(CA|PURPOSE)$/;
const NOT_TLS = /^EPROTO$|^ERR_SSL_(WRONG_VERSION_NUMBER|PACKET_LENGTH_TOO_LONG)$/;

const OUTAGE: Diagnosis = {
  hint: 'Check the endpoint, the network and the storage server.',
  retryable: true,
};
const CREDENTIALS: Diagnosis = {
  code: 'destination_credentials_invalid',
  hint: 'Check accessKeyId and secretAccessKey, and sessionToken if there is one.',
};

export function refusalOf(error: unknown): Refusal | undefined {
  if (!(error instanceof Error)) return undefined;
  const { $response, Code, Region } = error as SdkFields;
  const status = $response?.statusCode;
  if (status === undefined || status < 300) return undefined;

  const region =
    $response?.headers?.['x-amz-bucket-region'] ?? (typeof Region === 'string' ? Region : undefined);
  if (typeof Code !== 'string') return { status, region };
  return {
    status,
    region,
    name: Code,
    message: error.message === 'UnknownError' ? undefined : error.message,
  };
}

/** The SDK's error is not kept as the cause: it holds the signed request, and may echo the access key. */
export function s3Error(error: unknown, action: string, config: S3StorageConfig, key = ''): HoldfastError {
  const refusal = refusalOf(error);
  const diagnosis = refusal ? diagnoseRefusal(refusal, config) : diagnoseConnection(error, config);
  const cause = quote(refusal ? describeRefusal(refusal) : describeConnection(error), config);

  const place = [locationOf(config), key].filter(Boolean).join('/');
  const message = `Could not ${action} ${place} at ${config.endpoint ?? `AWS ${config.region}`}: ${cause}.`;
  return new HoldfastError(diagnosis.code ?? 'destination_unreachable', message, diagnosis);
}

function diagnoseRefusal({ status, name = '', region }: Refusal, config: S3StorageConfig): Diagnosis {
  if (status === 401 || BAD_CREDENTIALS.test(name)) return CREDENTIALS;
  if (status === 507 || NO_SPACE.test(name)) {
    return { code: 'destination_no_space', hint: 'Free some space in the bucket, or raise its quota.' };
  }
  // The SDK adopts the server's time from this answer, so the next try may well pass.
  if (name === 'RequestTimeTooSkewed') return { hint: "Set this machine's clock.", retryable: true };
  if (status >= 500 || status === 408 || status === 429 || PASSING.test(name)) return OUTAGE;

  if (status < 400 || WRONG_REGION.test(name)) {
    const right = region?.match(/^[a-z0-9-]{1,64}$/)?.[0];
    if (right && right !== config.region) return { hint: `Set the target's region to ${right}.` };
    return { hint: `Check the endpoint, and that the bucket is in the region ${config.region}.` };
  }
  if (status === 403) {
    return {
      code: 'destination_permission_denied',
      hint: 'These credentials must be allowed to list the bucket, and to get, put and delete its objects.',
    };
  }
  if (name === 'NoSuchBucket')
    return { hint: "Check the bucket's name and the endpoint, or create the bucket." };
  if (name === 'BucketAlreadyExists') return { hint: 'Someone else owns that bucket. Choose another name.' };
  return { hint: "Check the bucket's name and pathStyle, and that the endpoint is that of an S3 service." };
}

function diagnoseConnection(error: unknown, config: S3StorageConfig): Diagnosis {
  const code = systemCodeOf(error) ?? '';
  const orPathStyle = config.pathStyle
    ? ''
    : ' If the server has no host name for each bucket, set pathStyle: true.';

  if (code === 'ERR_INVALID_CHAR') return CREDENTIALS;
  if (code === 'ERR_TLS_CERT_ALTNAME_INVALID') {
    return { hint: `Use the host name that is in the server's certificate.${orPathStyle}` };
  }
  if (BAD_CERTIFICATE.test(code)) {
    return {
      hint: "Check the server's certificate. To trust a private one, name it in NODE_EXTRA_CA_CERTS.",
    };
  }
  if (NOT_TLS.test(code))
    return { hint: 'If the server does not speak TLS, begin the endpoint with http://.' };
  if (code === 'ENOTFOUND' || code === 'EAI_AGAIN') {
    return { hint: `Check the endpoint's host name and this machine's DNS.${orPathStyle}`, retryable: true };
  }
  return OUTAGE;
}

function describeRefusal({ status, name, message }: Refusal): string {
  return `the server answered ${[status, name].filter(Boolean).join(' ')}${message ? ` (${message})` : ''}`;
}

function describeConnection(error: unknown): string {
  // A host with several addresses fails with one error for each, and no message of its own.
  if (error instanceof AggregateError) return error.errors.map(messageOf).join(', ');

  const code = systemCodeOf(error) ?? '';
  if (code === 'ECONNRESET' || code === 'EPIPE') return `the connection was cut (${code})`;
  if (NOT_TLS.test(code)) return 'the TLS handshake failed';
  if (messageOf(error).includes('XML parse error'))
    return 'the answer is cut off, or is not from an S3 service';
  return messageOf(error).split('\n')[0] ?? '';
}

/** Makes a server's words fit for a log: one short line with no credential in it. */
function quote(text: string, config: S3StorageConfig): string {
  return [config.sessionToken, config.secretAccessKey, config.accessKeyId]
    .reduce<string>((rest, secret) => (secret ? rest.replaceAll(secret, '[hidden]') : rest), text)
    .replace(/[\s\p{Cc}]+/gu, ' ')
    .slice(0, MAX_QUOTE_LENGTH)
    .replace(/[. ]+$/, '');
}
