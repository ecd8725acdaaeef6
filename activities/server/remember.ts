import { LRUCache } from 'lru-cache';

/**
 * Shares one `load` among all who ask for a key within `ttlMs`, and then forgets it, or at once if it fails.
 * The cache's own `fetch` will not do: it fails a reload that is under way when the old value is purged.
 */
export function remembering<Value>(
  ttlMs: number,
  load: (key: string) => Promise<Value>,
): (key: string) => Promise<Value> {
  const loads = new LRUCache<string, { readonly value: Promise<Value> }>({ ttl: ttlMs, ttlAutopurge: true });
  return (key) => {
    const known = loads.get(key);
    if (known) return known.value;

    const value = load(key);
    loads.set(key, { value });
    value.catch(() => loads.delete(key));
    return value;
  };
}
