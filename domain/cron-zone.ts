/** The IANA names of three letters. The runtime knows more, and takes BST for Bangladesh. */
const SHORT_NAMES = /^(UTC|UCT|GMT|CET|EET|MET|WET|EST|MST|HST|PRC|ROC|ROK)$/i;
const AREA_AND_CITY = /^(Africa|America|Asia|Atlantic|Europe|Pacific)(\/[A-Z][a-z]+(_[A-Z][a-z]+)*)+$/;

/** The IANA zone `name` in a spelling that Temporal can load, or undefined if there is no such zone. */
export function ianaZone(name: string): string | undefined {
  const isOffset = !/^[a-z]/i.test(name);
  if (isOffset || /^SystemV\//i.test(name) || (name.length === 3 && !SHORT_NAMES.test(name)))
    return undefined;

  const resolved = resolve(name);
  if (resolved === undefined || resolved.toLowerCase() === name.toLowerCase()) return resolved;

  // Temporal minds the case of a name and the runtime does not, so the runtime's spelling is the safe one.
  // But it turns Europe/Kyiv into Europe/Kiev, so another name for the zone stays if it is well written.
  return AREA_AND_CITY.test(name) ? name : resolved;
}

function resolve(timeZone: string): string | undefined {
  try {
    return new Intl.DateTimeFormat('en', { timeZone }).resolvedOptions().timeZone;
  } catch {
    return undefined;
  }
}
