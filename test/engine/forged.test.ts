// Whole restore points that a breached host made up, through verification, restore and rescue.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { zstdCompressSync } from 'node:zlib';
import * as fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { encodeContent } from '../../engine/format/content.ts';
import { MAX_CHUNK, MIB } from '../../engine/format/limits.ts';
import { filesIn } from '../support/trees.ts';
import { damage, damaged } from './damage.ts';
import {
  ACCEPTED,
  contentOf,
  entryOf,
  Forger,
  file,
  folder,
  link,
  listingOf,
  pieceOf,
  REFUSED,
} from './forger.ts';
import { holds, SCALED, UNSHRUNK } from './properties.ts';

const NOWHERE = { id: 'x'.repeat(32), length: 10 };
const LINKED = { linkDevice: 1n };

/** A small block that decompresses to 1 GiB. */
function zstdBomb() {
  const header = Buffer.from('28b52ffd0058', 'hex');
  const runOf128KiB = (isLast: boolean) => Buffer.of(isLast ? 3 : 2, 0x00, 0x10, 0);
  return Buffer.concat([header, ...Array.from({ length: 8192 }, (_, at) => runOf128KiB(at === 8191))]);
}

function withBlock(kind: string, codec: string, body: Buffer, length = 10) {
  return (forger: Forger) => {
    const piece = { ...NOWHERE, length };
    forger.block(kind, codec, body, [piece]);
    return kind === 'tree' ? contentOf(piece) : forger.listing(file('a', contentOf(piece)));
  };
}

const CORRUPT = {
  'a folder named ..': (f) => f.listing(folder('..', f.listing(folder('..', f.listing(file('planted')))))),
  'a name with slashes': (f) => f.listing(file('../../outside/file', f.data('planted'))),
  'a name that leads through a link': (f) =>
    f.listing(link('a', f.outside), file('a/file', f.data('planted'))),
  'a link and then a folder of that name, in two chunks': (f) =>
    contentOf(
      ...f.listing(link('a', f.outside)).pieces,
      ...f.listing(folder('a', f.listing(file('b')))).pieces,
    ),
  'a folder that holds itself': (f) => {
    // No listing can hold its own hash, so the table has to lie about that.
    const listing = listingOf(folder('again', contentOf(NOWHERE)));
    return withBlock('tree', 'none', listing, listing.length)(f);
  },
  'a folder with a hole': () => contentOf({ id: undefined, length: 10 }),
  'a folder of one listing, endlessly': (f) =>
    f.repeated(f.repeated(f.repeated(f.listing(file('a')), 1024), 1024), 1024),
  'a folder of an empty chunk, endlessly': (f) => {
    const empty = contentOf({ ...f.chunk('tree', Buffer.alloc(0)), length: 1 });
    return [1, 2, 3, 4, 5].reduce((content) => f.repeated(content, 1024), empty);
  },
  'chunk lists nested too deep': (f) =>
    f.listing(
      file(
        'a',
        Array.from({ length: 9 }).reduce((content) => f.repeated(content, 1), f.data('a')),
      ),
    ),
  'a chunk list that is shorter than it is said to be': (f) => {
    const { id } = f.chunk('tree', encodeContent(f.data('a')));
    return f.listing(file('a', { depth: 1, pieces: [{ id, length: 2 }] }));
  },
  'a chunk that is shorter than it is said to be': (f) =>
    f.listing(file('a', contentOf({ ...f.data('a').pieces[0], length: 1000 }))),
  'a file whose size does not fit a number': (f) =>
    f.listing(file('a', contentOf(...Array(3).fill({ id: undefined, length: 2 ** 52 })))),
  'a file made of a tree chunk': (f) => f.listing(file('a', f.listing(file('b')))),
  'a zstd bomb for data': withBlock('data', 'zstd', zstdBomb()),
  'a zstd bomb for a listing': withBlock('tree', 'zstd', zstdBomb(), MAX_CHUNK),
  'an lz4 block that claims 2 GiB': withBlock('data', 'lz4', Buffer.from('ffffff7f1041', 'hex')),
  'a block that is honest about being too large': (f) => {
    const bytes = Buffer.alloc(MAX_CHUNK + 1);
    f.block('data', 'zstd', zstdCompressSync(bytes), [pieceOf(bytes)]);
    return f.listing(file('a', contentOf(pieceOf(bytes))));
  },
};

const HARMLESS = {
  'a file that is another name of a link to the outside': (f) =>
    f.listing(
      link('a', join(f.outside, 'file'), LINKED),
      file('b', f.data('planted'), { ...LINKED, uid: 7 }),
    ),
  'a folder that is another name of a link to the outside': (f) =>
    f.listing(link('a', f.outside, LINKED), folder('b', f.listing(file('file', f.data('planted'))), LINKED)),
  'a link to the outside with an owner, a mode and an attribute': (f) =>
    f.listing(link('a', f.outside, { mode: 0o120000, uid: 7, xattrs: [{ name: 'trusted.a', value: '' }] })),
  'a link to the outside that is to be immutable': (f) =>
    f.listing(link('a', f.outside, { inodeFlags: 0x10 })),
  'a FIFO that is to be immutable': (f) => f.listing(entryOf('a', 0o010644, { inodeFlags: 0x10 })),
};

describe('a point', () => {
  it.each(Object.keys(CORRUPT))('is refused with %s', async (trick) => {
    using forger = new Forger();
    const point = await forger.publish(CORRUPT[trick](forger));
    const peakBefore = process.resourceUsage().maxRSS * 1024;

    expect(await forger.read(point, 'overwrite')).toEqual(REFUSED);
    expect(process.resourceUsage().maxRSS * 1024 - peakBefore).toBeLessThan(400 * MIB);
  });

  it('changes nothing outside the destination through its links', async () => {
    using forger = new Forger();
    const tricks = Object.values(HARMLESS).map((trick, at) => folder(String(at), trick(forger)));

    expect(await forger.read(await forger.publish(forger.listing(...tricks)), 'overwrite')).toEqual(ACCEPTED);
  });

  it('is not led outside by the links that an earlier point left', async () => {
    using forger = new Forger();
    const planted = forger.data('planted');
    const links = forger.listing(link('a', forger.outside), link('b', join(forger.outside, 'file')));
    const through = forger.listing(folder('a', forger.listing(file('file', planted))), file('b', planted));
    await forger.read(await forger.publish(links));

    expect(await forger.read(await forger.publish(through), 'overwrite')).toEqual(ACCEPTED);
  });

  it('is restored with folders 500 deep', async () => {
    using forger = new Forger();
    const nest = (inner) => forger.listing(folder('d', inner));
    const deep = Array.from({ length: 500 }).reduce(nest, forger.listing(file('leaf')));

    expect(await forger.read(await forger.publish(deep, { sizes: { folders: 501 } }))).toEqual(ACCEPTED);
  });

  it('with a name or a link that no file system holds is restored but for those', async () => {
    using forger = new Forger();
    const listing = forger.listing(
      link('a', ''),
      link('b', 'x'.repeat(MIB)),
      file('c'.repeat(256)),
      file('d'),
    );

    const outcomes = await forger.read(await forger.publish(listing));

    expect(outcomes).toEqual({ ...ACCEPTED, restore: 'restore_incomplete', rescue: 'restore_incomplete' });
    expect(filesIn(forger.repository.pathOf('site/restored'))).toEqual([expect.stringMatching(/top\/d$/)]);
  });
});

describe('a random point', SCALED, () => {
  const spec = fc.record({
    name: fc.constantFrom('a', 'b', 'c', 'file', 'outside'),
    type: fc.constantFrom('file', 'folder', 'link', 'fifo'),
    target: fc.constantFrom('..', '../../../outside', '../../../outside/file', '../../../../outside', 'a'),
    linkDevice: fc.constantFrom(undefined, 1n),
    uid: fc.nat(1),
    inner: fc.nat(),
  });
  const listing = fc.record({
    specs: fc.uniqueArray(spec, { minLength: 1, selector: ({ name }) => name }),
    steps: fc.option(damage, { freq: 2, nil: [] }),
  });

  /** Each listing may hold those before it, and the last holds them all. */
  function forge(forger: Forger, listings) {
    const made = [contentOf()];
    const entryFor = ({ name, type, target, inner, ...fields }) => {
      if (type === 'link') return link(name, target, fields);
      if (type === 'fifo') return entryOf(name, 0o010600, fields);
      if (type === 'folder') return folder(name, made[inner % made.length], fields);
      return file(name, forger.repeated(forger.data(target), 1 + (inner % 3)), fields);
    };
    for (const { specs, steps } of listings) {
      const entries = specs.toSorted((a, b) => (a.name < b.name ? -1 : 1)).map(entryFor);
      made.push(contentOf(forger.chunk('tree', damaged(listingOf(...entries), steps))));
    }
    return forger.listing(...made.map((content, at) => folder(String(at), content)));
  }

  it('of sealed listings, some damaged, is read or refused by all alike, and stays inside', async () => {
    const property = fc.property(fc.array(listing, { minLength: 2, maxLength: 4 }), async (listings) => {
      using forger = new Forger();
      const point = await forger.publish(forge(forger, listings), { sizes: { files: 1e4, folders: 1e4 } });

      expect([ACCEPTED, REFUSED]).toContainEqual(await forger.read(point, 'overwrite'));
    });
    await holds(property, 8, UNSHRUNK);
  });

  it('with one stored object damaged is rescued whole or refused', async () => {
    const part = fc.constantFrom('keys', 'manifests', 'packs/data', 'packs/tree');
    const property = fc.property(part, damage, async (where, steps) => {
      using forger = new Forger();
      const point = await forger.publish(forger.listing(file('a', forger.data('content'))));
      const [object] = filesIn(forger.repository.pathOf('a'), new RegExp(`/${where}/`));
      writeFileSync(object, damaged(readFileSync(object), steps));

      const outcome = await forger.rescue(point);

      const rescued = filesIn(forger.repository.pathOf('site'), /rescued/).map((each) =>
        readFileSync(each, 'utf8'),
      );
      expect([['ok', 'content'], ['restore_corrupt']]).toContainEqual([outcome, ...rescued]);
    });
    await holds(property, 16, UNSHRUNK);
  });
});
