import { format } from '../numbers.ts';
import type { Row, Run } from './row.ts';

export function numberOf(value: number, unit: Row['unit']) {
  return unit === 'share' && value >= 0.1 ? value.toFixed(2) : format(value);
}

export function figure(value: number, unit: Row['unit']) {
  const suffix = unit === 'share' || unit === 'trips' || unit === '' ? '' : unit === '%' ? unit : ` ${unit}`;
  return numberOf(value, unit) + suffix;
}

export function verdictOf({ unit, value, must, aim }: Row) {
  if (must === undefined) return '';
  const meets = (target: number) => (unit === 'share' ? value >= target : value <= target);
  if (!meets(must)) return 'MISSED';
  return aim !== undefined && meets(aim) ? 'aim met' : 'must met';
}

/** A Markdown table. Padding makes it read on a terminal too. */
export function markdownOf(header: string[], body: string[][], isPadded: boolean) {
  const widths = header.map((_, column) =>
    isPadded ? Math.max(...[header, ...body].map((cells) => cells[column].length)) : 0,
  );
  return [header, widths.map((width) => '-'.repeat(Math.max(3, width))), ...body]
    .map((cells) => `| ${cells.map((cell, column) => cell.padEnd(widths[column])).join(' | ')} |`)
    .join('\n');
}

/** One run's rows, with their targets. */
export function tableOf(rows: Run['rows']) {
  const body = rows.map((row) => [
    row.label,
    format(row.people),
    ...[row.value, row.must, row.aim].map((value) => (value === undefined ? '' : figure(value, row.unit))),
    verdictOf(row),
    Object.entries(row.peers ?? {})
      .map(([name, value]) => `${name} ${figure(value, row.unit)}`)
      .join(', '),
    row.detail ?? '',
  ]);
  return markdownOf(['Measure', 'People', 'Result', 'Must', 'Aim', 'Verdict', 'Peers', 'Detail'], body, true);
}
