import type { AuditFinding } from '../integrity/audit.ts';
import type { FoundJournal } from '../integrity/journal/journal-finder.ts';
import { counted, jsonText, printable } from './output.ts';

export const AUDIT_FORMATS = ['text', 'json', 'ldif'] as const;

export type AuditFormat = (typeof AUDIT_FORMATS)[number];

export interface AuditReport {
  readonly entries: number;
  readonly references: number;
  readonly findings: readonly AuditFinding[];
  /** LDIF records. */
  readonly repairs: readonly string[];
  /** Where pending clean-up was looked for. */
  readonly journals: readonly (FoundJournal & { readonly exists: boolean })[];
}

export function formatAudit(report: AuditReport, format: AuditFormat): string {
  const { entries, references, findings, repairs, journals } = report;
  switch (format) {
    case 'json':
      return jsonText({ entries, references, findings, repair: repairs.join(''), journals });
    case 'ldif': {
      const comments = [summaryOf(report), ...journals.map(journalLine), ...findings.map(lineOf)].map(
        (line) => `# ${line}\n`,
      );
      return `${comments.join('')}\n${repairs.join('')}`;
    }
    case 'text': {
      const advice = repairs.length > 0 ? ['--fix removes the dangling values; --format ldif prints that repair.'] : [];
      return `${[...findings.map(lineOf), ...journals.map(journalLine), summaryOf(report), ...advice].join('\n')}\n`;
    }
  }
}

function summaryOf({ entries, references, findings }: AuditReport): string {
  const fixed = findings.filter((finding) => finding.fixed).length;
  const found = findings.length === 0 ? 'no findings' : counted(findings.length, 'finding');
  const checked = `${counted(references, 'reference')} in ${counted(entries, 'entry', 'entries')}`;
  return `Checked ${checked}: ${found}${fixed > 0 ? `, ${fixed} fixed` : ''}.`;
}

function journalLine({ path, isInUse, exists }: AuditReport['journals'][number]): string {
  if (!exists) return printable(`There is no journal at ${path}, so no clean-up is known to be pending.`);
  return printable(`Read the journal ${path}${isInUse ? ', which a running proxy uses' : ''}.`);
}

/** A control character in a value could start an LDIF record or steer a terminal, so none is printed. */
function lineOf({ kind, dn, attribute, value, message, fix, fixed }: AuditFinding): string {
  const subject = [attribute, value === undefined ? undefined : `"${value}"`].filter(Boolean).join(' ');
  return printable(
    `${kind}: ${dn}: ${subject && `${subject}: `}${message}${fix ? `; ${fix}` : ''}${fixed ? ' (removed)' : ''}`,
  );
}
