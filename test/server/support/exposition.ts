/** The samples of a scrape by series, with labels in alphabetical order: `name{a="1",b="2"}`. */
export async function scrape(url: string) {
  const reply = await fetch(`${url}/metrics`);
  const text = await reply.text();
  const samples: Record<string, number> = {};

  for (const line of text.split('\n').filter((line) => line !== '' && !line.startsWith('#'))) {
    const [, name, labels = '', value] = /^([a-zA-Z_:][\w:]*)(?:\{(.*)\})? (\S+)$/.exec(line) ?? [];
    const pairs = labels.match(/\w+="(?:[^"\\]|\\.)*"/g)?.sort();
    const series = pairs ? `${name}{${pairs}}` : name;
    if (name === undefined || series in samples) throw new Error(`Malformed or repeated: ${line}`);
    samples[series] = Number(value);
  }
  return { samples, text, type: reply.headers.get('content-type') };
}
