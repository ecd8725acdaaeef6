import type { z } from 'zod';
import { nearestValue, type YamlValue } from './yaml-tree.ts';

const NUMBER = /^[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?$/i;
const TRUE = /^(true|yes|on)$/i;
const FALSE = /^(false|no|off)$/i;

/**
 * Plain data for a schema to check. YAML would guess each type from the spelling, and lose the zeros of
 * `accessKeyId: 0012345`. Here a value stays text unless the schema asks for a number or a boolean.
 */
export function typedFor(schema: z.ZodType, root: YamlValue): unknown {
  const converted = new Map<YamlValue, unknown>();
  for (const issue of schema.safeParse(toData(root, converted)).error?.issues ?? []) {
    const value = nearestValue(root, issue.path.map(String));
    if (issue.code === 'invalid_type' && value.kind === 'text') {
      converted.set(value, convert(value.text, issue.expected));
    }
  }
  return toData(root, converted);
}

function convert(text: string, expected: string): unknown {
  const word = text.trim();
  if (expected === 'number' && NUMBER.test(word)) return Number(word);
  if (expected === 'boolean' && (TRUE.test(word) || FALSE.test(word))) return TRUE.test(word);
  return text;
}

function toData(value: YamlValue, converted: ReadonlyMap<YamlValue, unknown>): unknown {
  switch (value.kind) {
    case 'map':
      return Object.fromEntries([...value.entries].map(([key, child]) => [key, toData(child, converted)]));
    case 'list':
      return value.items.map((item) => toData(item, converted));
    case 'text':
      return converted.get(value) ?? value.text;
    default:
      // A key with nothing after it counts as left out, but stays to be checked for its spelling.
      return undefined;
  }
}
