import type { Row } from './context.ts';
import { format } from './numbers.ts';

export function figure(value: number, unit: Row['unit']) {
  if (unit === 'share') return value >= 0.1 ? value.toFixed(2) : format(value);
  return `${format(value)} ${unit}`.trim();
}

export function verdictOf({ unit, value, must, aim = must, aheadOf, peers }: Row) {
  if (must === undefined || aim === undefined) return '';
  const meets = (target: number) => (unit === 'share' ? value >= target : value <= target);
  if (!meets(must) || (aheadOf && value <= (peers?.[aheadOf] ?? 0))) return 'MISSED';
  return meets(aim) ? 'aim met' : 'must met';
}

/** A Markdown table, padded so that it reads on a terminal too. */
export function tableOf(rows: Row[]) {
  const header = ['Measure', 'Result', 'Must', 'Aim', 'Verdict', 'Peers', 'Detail'];
  const body = rows.map((row) => [
    row.label,
    ...[row.value, row.must, row.aim].map((value) => (value === undefined ? '' : figure(value, row.unit))),
    verdictOf(row),
    Object.entries(row.peers ?? {})
      .map(([name, value]) => `${name} ${figure(value, row.unit)}`)
      .join(', '),
    row.detail ?? '',
  ]);
  const widths = header.map((_, column) => Math.max(...[header, ...body].map((cells) => cells[column].length)));
  return [header, widths.map((width) => '-'.repeat(width)), ...body]
    .map((cells) => `| ${cells.map((cell, column) => cell.padEnd(widths[column])).join(' | ')} |`)
    .join('\n');
}
