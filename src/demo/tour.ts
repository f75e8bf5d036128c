import { equality } from '../ldap/filter/filter.ts';
import { formatFilter } from '../ldap/filter/filter-string.ts';
import type { Demo } from './demo.ts';

/** Something to try, as the words of shell commands. */
export interface TourStop {
  readonly title: string;
  readonly commands: readonly (readonly string[])[];
}

/** `program` is the words that run this package's command line. */
export function tourOf(demo: Demo, program: readonly string[]): TourStop[] {
  return demo.isSample ? sampleTour(demo, program) : exportTour(demo, program);
}

function ldapsearch({ url }: Demo, base: string, ...rest: readonly string[]): string[] {
  return ['ldapsearch', '-xLLL', '-H', url, '-b', base, ...rest];
}

function sampleTour(demo: Demo, program: readonly string[]): TourStop[] {
  const { url, admin, settingsFile } = demo;
  const suffix = 'dc=example,dc=com';
  const search = (...rest: readonly string[]): string[] => ldapsearch(demo, suffix, ...rest);
  return [
    { title: "Ann's groups: static, dynamic, nested and virtual", commands: [search('(uid=ann)', 'isMemberOf')] },
    {
      title: 'Everyone in staff, however they got there',
      commands: [search(`(&(objectClass=person)(isMemberOf=cn=staff,ou=groups,${suffix}))`, 'mail')],
    },
    { title: 'A dynamic group as a plain list of members', commands: [search('(cn=engineering-list)', 'member')] },
    {
      title: 'Why Ann is in each group (needs no LDAP tools)',
      commands: [[...program, 'explain', 'uid=ann', '--config', settingsFile]],
    },
    {
      title: 'Delete Ann, and see her go from the group that listed her',
      commands: [
        ['ldapdelete', '-x', '-H', url, '-D', admin.dn, '-w', admin.password, `uid=ann,ou=people,${suffix}`],
        search('(cn=admins)', 'member'),
      ],
    },
  ];
}

function exportTour(demo: Demo, program: readonly string[]): TourStop[] {
  const { settingsFile } = demo;
  const { group, person, suffixes } = demo.examples;
  const run = (...words: readonly string[]): string[][] => [[...program, ...words, '--config', settingsFile]];
  return [
    person && { title: "A person's groups", commands: [ldapsearch(demo, person, '-s', 'base', 'isMemberOf')] },
    person && { title: 'Why they are in each (needs no LDAP tools)', commands: run('explain', person) },
    group && {
      title: 'Everyone in a group, however they got there',
      commands: suffixes.map((suffix) => ldapsearch(demo, suffix, formatFilter(equality('isMemberOf', group)), '1.1')),
    },
    { title: 'Dangling references, cycles and bad URLs', commands: run('audit') },
  ].flatMap((step) => step || []);
}
