import type { Finding } from '../integrity/audit.ts';
import { counted, jsonText, printable } from './output.ts';

export const AUDIT_FORMATS = ['text', 'json', 'ldif'] as const;

export type AuditFormat = (typeof AUDIT_FORMATS)[number];

export interface AuditReport {
  readonly entries: number;
  readonly references: number;
  readonly findings: readonly Finding[];
  /** LDIF records. */
  readonly repairs: readonly string[];
}

export function formatAudit(report: AuditReport, format: AuditFormat): string {
  const { entries, references, findings, repairs } = report;
  switch (format) {
    case 'json':
      return jsonText({ entries, references, findings, repair: repairs.join('') });
    case 'ldif': {
      const comments = [summaryOf(report), ...findings.map(lineOf)].map((line) => `# ${line}\n`);
      return `${comments.join('')}\n${repairs.join('')}`;
    }
    case 'text': {
      const advice = repairs.length > 0 ? ['--fix removes the dangling values; --format ldif prints that repair.'] : [];
      return `${[...findings.map(lineOf), summaryOf(report), ...advice].join('\n')}\n`;
    }
  }
}

function summaryOf({ entries, references, findings }: AuditReport): string {
  const fixed = findings.filter((finding) => finding.fixed).length;
  const found = findings.length === 0 ? 'no findings' : counted(findings.length, 'finding');
  const checked = `${counted(references, 'reference')} in ${counted(entries, 'entry', 'entries')}`;
  return `Checked ${checked}: ${found}${fixed > 0 ? `, ${fixed} fixed` : ''}.`;
}

/** A control character in a value could start an LDIF record or steer a terminal, so none is printed. */
function lineOf({ kind, dn, attribute, value, message, fixed }: Finding): string {
  const subject = [attribute, value === undefined ? undefined : `"${value}"`].filter(Boolean).join(' ');
  return printable(`${kind}: ${dn}: ${subject && `${subject}: `}${message}${fixed ? ' (removed)' : ''}`);
}
