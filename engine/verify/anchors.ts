import { sha256Hex } from '../crypto/hash.ts';
import { keySlotFolder, manifestFolder } from '../format/layout.ts';
import type { SignedManifest } from '../target/publish.ts';
import type { Target } from '../target/target.ts';

/**
 * Without its manifest and a key slot, a copy cannot be restored once the catalog is gone. They are small,
 * so they are compared whole at every depth. Returns what is wrong, in words.
 */
export async function checkAnchors(
  target: Target,
  manifest: SignedManifest,
  keySlots: readonly string[],
): Promise<string[]> {
  const expected = [
    {
      key: manifestFolder(manifest.repositoryId) + manifest.pointId,
      text: manifest.text,
      what: 'the manifest',
    },
    ...keySlots.map((text) => ({
      key: keySlotFolder(manifest.repositoryId) + sha256Hex(text),
      text,
      what: 'a key slot',
    })),
  ];

  const faults: string[] = [];
  for (const { key, text, what } of expected) {
    const bytes = Buffer.from(text);
    const stored = await target.get(key, { offset: 0, length: bytes.length + 1 });
    if (!stored?.equals(bytes)) faults.push(`${what} (${key}) is ${stored ? 'damaged' : 'missing'}`);
  }
  return faults;
}
