/** `1 file`, `2,048 files`. */
export function count(amount: number, singular: string, plural = `${singular}s`): string {
  const digits = String(amount).replace(/\B(?=(\d{3})+$)/g, ',');
  return `${digits} ${amount === 1 ? singular : plural}`;
}
