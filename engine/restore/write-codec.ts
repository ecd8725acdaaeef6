// A run's writes travel to a thread as bytes. As objects they would cost more to copy than the files to write.
import { BinaryReader, BinaryWriter } from '../format/binary.ts';
import { EMPTY_CONTENT } from '../format/content.ts';
import { readEntry, writeEntry } from '../format/entry.ts';
import type { FileTask, Write } from './protocol.ts';

const REPLACES = 1;
const IS_FLUSHED = 2;
const IS_WHOLE = 4;

/** Only what a chunk is written to: a file that is `whole` or in `pieces`, and no link. */
export function encodeWrites(writes: readonly Write[]): Uint8Array {
  const writer = new BinaryWriter();
  writer.list(writes, ({ position, offset, file }) => {
    writer.varint(position);
    writer.varint(offset);
    writer.varint(file.number);
    writer.varint(
      (file.replaces ? REPLACES : 0) |
        (file.isFlushed ? IS_FLUSHED : 0) |
        (file.shape === 'whole' ? IS_WHOLE : 0),
    );
    writer.sized(file.path);
    writer.sized(file.mark ?? '');
    // A piece is only written in place. Its file's long lists are not sent again with each.
    writeEntry(
      writer,
      file.shape === 'whole' ? file.entry : { ...file.entry, xattrs: [], content: EMPTY_CONTENT },
    );
  });
  // A copy, since a view would take all of the memory behind it along.
  return new Uint8Array(writer.take());
}

export function decodeWrites(bytes: Uint8Array): Write[] {
  const reader = new BinaryReader(bytes, 'A list of writes');
  return reader.list(() => ({ position: reader.varint(), offset: reader.varint(), file: readFile(reader) }));
}

function readFile(reader: BinaryReader): FileTask {
  const number = reader.varint();
  const flags = reader.varint();
  return {
    number,
    replaces: (flags & REPLACES) !== 0,
    isFlushed: (flags & IS_FLUSHED) !== 0,
    shape: flags & IS_WHOLE ? 'whole' : 'pieces',
    path: reader.sized(),
    mark: reader.sized(),
    entry: readEntry(reader),
  };
}
