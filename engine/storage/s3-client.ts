import { S3Client } from '@aws-sdk/client-s3';
import type { S3StorageConfig } from '../../domain/target.ts';
import type { S3Transport } from './s3-transport.ts';

/** The SDK looks in the environment and in ~/.aws for each setting that is left out, so none is. */
export function createS3Client(
  config: S3StorageConfig,
  transport: Pick<S3Transport, 'handle' | 'destroy'>,
): S3Client {
  const { accessKeyId, secretAccessKey, sessionToken } = config;
  return new S3Client({
    credentials: { accessKeyId, secretAccessKey, sessionToken },
    endpoint: config.endpoint,
    region: config.region,
    forcePathStyle: config.pathStyle,
    requestHandler: transport,
    maxAttempts: 1,

    // Many imitations of S3 break on CRC trailers, `aws-chunked` bodies or `Expect: 100-continue`.
    requestChecksumCalculation: 'WHEN_REQUIRED',
    responseChecksumValidation: 'WHEN_REQUIRED',
    expectContinueHeader: false,

    ignoreConfiguredEndpointUrls: true,
    defaultsMode: 'standard',
    retryMode: 'standard',
    authSchemePreference: ['sigv4'],
    sigv4aSigningRegionSet: [config.region],
    disableS3ExpressSessionAuth: true,
    useArnRegion: false,
    useDualstackEndpoint: false,
    useFipsEndpoint: false,
    userAgentAppId: 'holdfast',
  });
}
