import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { decodeText, MAX_FILE_BYTES, readTextFile } from '../../cli/text-file.ts';
import { scratch } from '../support/scratch.ts';

const TEXT = 'paths:\n  - /home/Zoë/📁\n';

const ENCODINGS = {
  'UTF-8': (text: string) => Buffer.from(text),
  'UTF-16LE': (text: string) => Buffer.from(text, 'utf16le'),
  'UTF-16BE': (text: string) => Buffer.from(text, 'utf16le').swap16(),
};

describe('decodeText', () => {
  it.each(Object.entries(ENCODINGS))('reads %s the same with a mark and with any line end', (_, encode) => {
    for (const mark of ['', '\uFEFF']) {
      for (const end of ['\n', '\r\n', '\r']) {
        expect(decodeText('f', encode(mark + TEXT.replaceAll('\n', end)))).toBe(TEXT);
      }
    }
  });

  it.each([
    ['a legacy code page', Buffer.from('a\r\nb\r\nZoë\r\n', 'latin1'), 'line 3: the text is not valid UTF-8'],
    [
      'a cut after a real U+FFFD',
      Buffer.from('\uFFFD\n\uFFFD').subarray(0, -1),
      'line 2: the text is not valid UTF-8',
    ],
    ['half a pair', ENCODINGS['UTF-16BE']('\uFEFF📁\n\uD83Dx'), 'line 2: the text is not valid UTF-16BE'],
    ['an odd byte', ENCODINGS['UTF-16LE']('a\nbc').subarray(0, -1), 'line 2: the text is not valid UTF-16LE'],
    ['UTF-32', Buffer.from([0xff, 0xfe, 0, 0, 0x61, 0, 0, 0]), 'line 1: there is a NUL'],
  ])('refuses %s, naming the line', (_, bytes, expected) => {
    expect(() => decodeText('f', bytes)).toThrow(`f, ${expected}`);
  });
});

describe('readTextFile', () => {
  it('refuses a file over the limit', async () => {
    const path = join(scratch(), 'large.yaml');
    writeFileSync(path, Buffer.alloc(MAX_FILE_BYTES + 1, '#'));
    await expect(readTextFile(path)).rejects.toThrow('larger than 4.0 MiB');
  });

  it('says why a file cannot be read', async () => {
    const folder = scratch();
    await expect(readTextFile(folder)).rejects.toThrow('it is a folder');
    await expect(readTextFile(join(folder, 'absent'))).rejects.toThrow('there is no such file');
  });
});
