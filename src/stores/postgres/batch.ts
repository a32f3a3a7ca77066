const MAX_KEYS = 1000;

/** Gathers the keys that are asked for in one turn of the event loop, and looks them up together. */
export function batched<T>(
  lookUp: (keys: string[]) => Promise<Map<string, T>>,
): (key: string) => Promise<T | undefined> {
  let open: { keys: Set<string>; found: Promise<Map<string, T>> } | undefined;
  return async (key) => {
    if (!open || open.keys.size >= MAX_KEYS) {
      const keys = new Set<string>();
      const found = new Promise((resolve) => setImmediate(resolve)).then(() => {
        if (open?.keys === keys) open = undefined;
        return lookUp([...keys]);
      });
      open = { keys, found };
    }
    open.keys.add(key);
    return (await open.found).get(key);
  };
}
