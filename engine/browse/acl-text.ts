const VERSION = 2;
const HEADER_BYTES = 4;
const ENTRY_BYTES = 8;

/** By the tags of linux/posix_acl.h: the word, and whether an ID goes with it. */
const TAGS: ReadonlyMap<number, readonly [word: string, hasId: boolean]> = new Map([
  [0x01, ['user', false]],
  [0x02, ['user', true]],
  [0x04, ['group', false]],
  [0x08, ['group', true]],
  [0x10, ['mask', false]],
  [0x20, ['other', false]],
]);

/** `user::rw-,user:1000:r--,...` from the extended attribute in which Linux keeps an ACL, if it is one. */
export function aclText(attribute: string): string | undefined {
  const bytes = Buffer.from(attribute, 'latin1');
  if (bytes.length % ENTRY_BYTES !== HEADER_BYTES || bytes.readUInt32LE(0) !== VERSION) return undefined;

  const entries: string[] = [];
  for (let at = HEADER_BYTES; at < bytes.length; at += ENTRY_BYTES) {
    const tag = TAGS.get(bytes.readUInt16LE(at));
    if (!tag) return undefined;
    const rights = bytes.readUInt16LE(at + 2);
    const letters = [...'rwx'].map((letter, place) => (rights & (4 >> place) ? letter : '-')).join('');
    entries.push(`${tag[0]}:${tag[1] ? bytes.readUInt32LE(at + 4) : ''}:${letters}`);
  }
  return entries.join(',');
}
