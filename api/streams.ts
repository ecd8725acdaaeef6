import type { Request, Response } from 'express';
import { LRUCache } from 'lru-cache';
import { newId } from '../db/values.ts';
import type { ErrorInfo } from '../domain/errors.ts';
import { type Download, STREAM_HEADERS } from '../domain/finder.ts';
import { unlessAborted } from '../engine/threads/pool.ts';

/** Proxies allow a few kilobytes for all of a reply's headers. */
const MAX_HEADER_CHARACTERS = 1400;
const MAX_SENTENCE_CHARACTERS = 150;

/** Why streams broke off, by their IDs. A connection that is cut cannot say so itself. */
export type BrokenStreams = LRUCache<string, ErrorInfo>;

export function newBrokenStreams(): BrokenStreams {
  return new LRUCache({ max: 1000, ttl: 600_000 });
}

export interface Exchange {
  readonly request: Request;
  readonly response: Response;
  readonly signal: AbortSignal;
}

/**
 * Sends no faster than the client reads. The headers wait for the first bytes, so that most failures are still
 * a problem document. A later one is thrown with the headers sent, and has to end in `breakOff`.
 */
export async function sendStream(
  { request, response, signal }: Exchange,
  type: string,
  download: Download,
): Promise<void> {
  for await (const bytes of download.bytes) {
    if (!response.headersSent) describe(response, type, download);
    if (request.method === 'HEAD') break;
    await unlessAborted(new Promise((resolve) => response.write(bytes, resolve)), signal);
  }
  if (!response.headersSent) describe(response, type, download);
  else response.addTrailers(lateRemarks(response, download));
  response.end();
}

/** The client sees the body stop short of its length or its last chunk. HTTP/1.0 may have neither, so it gets a reset. */
export function breakOff(
  { request, response }: Omit<Exchange, 'signal'>,
  broken: BrokenStreams,
  error: ErrorInfo,
): void {
  broken.set(String(response.get(STREAM_HEADERS.id)), error);
  if (request.httpVersion === '1.0') response.socket?.resetAndDestroy();
  else response.destroy();
}

function describe(response: Response, type: string, download: Download): void {
  const { name, size } = download;
  const headers = {
    'Content-Type': type,
    'Content-Length': size,
    'Content-Disposition': name && dispositionOf(name),
    [STREAM_HEADERS.id]: newId(),
    ...remarkFields(download),
  };
  for (const [key, value] of Object.entries(headers)) if (value !== undefined) response.setHeader(key, value);
}

function remarkFields({ remarks }: Download): Record<string, string | undefined> {
  const { warnings = [], notes = [] } = remarks?.() ?? {};
  return { [STREAM_HEADERS.warnings]: sentences(warnings), [STREAM_HEADERS.notes]: sentences(notes) };
}

/** The fields that have grown since the headers went. Node sends trailers only after a chunked body. */
function lateRemarks(response: Response, download: Download): [string, string][] {
  return Object.entries(remarkFields(download)).filter(
    (field): field is [string, string] => field[1] !== response.getHeader(field[0]),
  );
}

/** RFC 6266: a plain stand-in for old clients, then the name itself with nothing left that a header could misread. */
function dispositionOf(name: string): string {
  const encoded = encodeURIComponent(name).replace(
    /['()*]/g,
    (mark) => `%${mark.charCodeAt(0).toString(16)}`,
  );
  return `attachment; filename="${name.replace(/[^\w .+=@-]/g, '_')}"; filename*=UTF-8''${encoded}`;
}

/** The first always goes, shortened if it must be, and then as many as fit. */
function sentences(all: readonly string[]): string | undefined {
  let header: string | undefined;
  for (const sentence of all) {
    const whole = encodeURIComponent(sentence.toWellFormed());
    const short = encodeURIComponent(`${sentence.slice(0, MAX_SENTENCE_CHARACTERS).toWellFormed()}...`);
    const next = whole.length > MAX_HEADER_CHARACTERS ? short : whole;
    if (header !== undefined && header.length + next.length > MAX_HEADER_CHARACTERS) break;
    header = header === undefined ? next : `${header},${next}`;
  }
  return header;
}
