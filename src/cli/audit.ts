import { existsSync } from 'node:fs';
import { Command } from 'commander';
import { createLogger } from '../admin/logger.ts';
import { loadSettings } from '../config/load.ts';
import type { GroupFinding } from '../groups/finding.ts';
import { type AuditFinding, ReferenceAudit } from '../integrity/audit.ts';
import { type FoundJournal, findJournals } from '../integrity/journal/journal-finder.ts';
import { Rules } from '../integrity/rules.ts';
import { AUDIT_FORMATS, type AuditFormat, formatAudit } from './audit-report.ts';
import { withDirectory } from './directory.ts';
import { type ConfigOptions, configOption, examples, formatOption } from './options.ts';
import { Progress } from './progress.ts';

interface Options extends ConfigOptions {
  readonly format: AuditFormat;
  readonly fix?: boolean;
}

export function auditCommand(): Command {
  return new Command('audit')
    .summary('find dangling references, cycles and incomplete groups')
    .description(
      'Finds dangling references, cycles, bad URLs, bad targets and incomplete groups.\n' +
        'Exits with 1 if any finding is left.\n' +
        'It checks referential-integrity.attribute-type under base-dn, whether or not integrity is enabled.',
    )
    .addOption(configOption())
    .addOption(formatOption(AUDIT_FORMATS))
    .option('--fix', 'remove the dangling references, as the service account, and log each value')
    .addHelpText('after', examples('audit', 'audit --format ldif > repair.ldif', 'audit --fix'))
    .action(audit);
}

async function audit({ config, format, fix = false }: Options): Promise<void> {
  const settings = loadSettings(config);
  await withDirectory(settings, async (directory) => {
    const graph = directory.graph();
    const service = await directory.upstream.service();
    const rules = new Rules(settings.referentialIntegrity, settings.groups, service.capabilities);
    const journals = (): Promise<FoundJournal[]> => findJournals(settings.referentialIntegrity, settings.upstream.url);
    const scan = new ReferenceAudit(service, rules, {
      fix,
      journals,
      log: createLogger({ ...settings.log, level: 'info' }, 2),
      isKnown: (key) => graph.hasEntry(key),
    });
    const progress = new Progress(process.stderr);
    progress.show(
      () => `Checked ${scan.references} references in ${scan.entries} entries; findings: ${scan.findings.length}`,
    );
    await scan.run().finally(() => progress.clear());
    // The scan has reported these already, and knows which of them await clean-up or have been fixed.
    const isScanned = ({ kind, dn }: GroupFinding): boolean => kind === 'unknown-uid' && scan.checksUidsOf(dn);
    const findings: AuditFinding[] = [...scan.findings, ...graph.findings().filter((each) => !isScanned(each))];
    const { entries, references, repairs } = scan;
    const report = { entries, references, findings, repairs };
    // The journals matter only where something could be removed.
    const read = fix || scan.findings.length > 0 ? await journals() : [];
    const present = read.filter(({ path }) => existsSync(path));
    const shown = (present.length > 0 ? present : read.slice(0, 1)).map((each) => ({
      ...each,
      exists: present.length > 0,
    }));
    process.stdout.write(formatAudit({ ...report, journals: shown }, format));
    if (findings.some((finding) => !finding.fixed)) process.exitCode = 1;
  });
}
