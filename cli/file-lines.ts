// Columns have fixed widths, because a list is printed before its end is known.
import type { DryRunItem } from '../domain/dry-run.ts';
import type { FileChange, FileEntry, FileType, FileVersion } from '../domain/files.ts';
import { formatBytes, formatTime } from './format.ts';

const TYPE_LETTERS: Readonly<Record<FileType, string>> = {
  file: '-',
  folder: 'd',
  symlink: 'l',
  fifo: 'p',
  socket: 's',
  'character-device': 'c',
  'block-device': 'b',
};

const CHANGE_MARKS: Readonly<Record<FileChange['change'], string>> = {
  added: '+',
  removed: '-',
  modified: 'M',
  metadata: 'U',
  uncertain: '?',
};

/** As `ls -ln` has it. */
export function entryLine(file: FileEntry): string {
  const link = file.linkTarget === null ? '' : ` -> ${file.linkTarget}`;
  return `${detailsOf(file)}  ${pathOf(file)}${link}${file.inconsistent ? '  (changed while it was read)' : ''}`;
}

export function changeLine({ change, differences, before, after }: FileChange): string {
  return `${CHANGE_MARKS[change]} ${pathOf((after ?? before) as FileEntry)}${inBrackets(differences.join(', '))}`;
}

export function versionLine({ id, createdAt, policy, host, change, differences, file }: FileVersion): string {
  const details = file ? `${detailsOf(file)}${inBrackets(differences.join(', '))}` : '';
  return `${id}  ${formatTime(createdAt)}  ${policy} on ${host}  ${change.padEnd(10)}  ${details}`.trimEnd();
}

export function dryRunLine({ path, verdict, type, size, rule, problem }: DryRunItem): string {
  if (verdict === 'taken')
    return `+ ${pathOf({ path, type })}${inBrackets(size === null ? '' : formatBytes(size))}`;
  if (verdict === 'dropped') return `- ${path}${inBrackets(rule)}`;
  return verdict === 'emptied' ? `- ${path}/*${inBrackets(rule)}` : `! ${path}${inBrackets(problem)}`;
}

const inBrackets = (remark: string | null): string => (remark ? `  (${remark})` : '');

function pathOf({ path, type }: { readonly path: string; readonly type: FileType | null }): string {
  return type === 'folder' && path !== '/' ? `${path}/` : path;
}

function detailsOf({ type, mode, uid, gid, size, device, mtime }: FileEntry): string {
  const amount = device ? `${device.major}, ${device.minor}` : type === 'file' ? formatBytes(size) : '-';
  const owner = `${String(uid).padStart(5)} ${String(gid).padStart(5)}`;
  const time = (mtime === null ? '-' : formatTime(mtime)).padEnd(19);
  return `${TYPE_LETTERS[type]}${rightsOf(Number.parseInt(mode, 8))} ${owner} ${amount.padStart(10)}  ${time}`;
}

function rightsOf(mode: number): string {
  const letters = [...'rwxrwxrwx'].map((letter, at) => (mode & (0o400 >> at) ? letter : '-'));
  for (const [at, letter] of [...'sst'].entries()) {
    const place = 3 * at + 2;
    if (mode & (0o4000 >> at)) letters[place] = letters[place] === 'x' ? letter : letter.toUpperCase();
  }
  return letters.join('');
}
