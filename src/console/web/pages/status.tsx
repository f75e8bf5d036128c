import type { ComponentChildren } from 'preact';
import { useEffect } from 'preact/hooks';
import type { StatusAnswer } from '../../api.ts';
import { Card, Facts, Figure, Heading, Loaded, Notice } from '../components/basics.tsx';
import { useAnswer } from '../requests.ts';
import { ago, counted, duration, number, sentence } from '../words.ts';

const REFRESH_INTERVAL = 5000;
const PRODUCTS: Readonly<Record<string, string>> = {
  openldap: 'OpenLDAP',
  '389ds': '389 Directory Server',
  'active-directory': 'Active Directory',
  opendj: 'OpenDJ',
  apacheds: 'ApacheDS',
  lldap: 'lldap',
};

export function StatusPage(): ComponentChildren {
  const answer = useAnswer<StatusAnswer>('/api/status');
  useEffect(() => {
    const timer = setTimeout(answer.retry, REFRESH_INTERVAL);
    return () => clearTimeout(timer);
  }, [answer.value, answer.error]);
  return (
    <div class="narrow">
      <Heading title="Status">
        <p>The proxy answers from the graph, its copy of who is in which group. A change feed keeps that up to date.</p>
      </Heading>
      <Loaded answer={{ ...answer, isLoading: answer.isLoading && !answer.value }}>
        {(value) => <Status {...value} />}
      </Loaded>
    </div>
  );
}

function Status({ version, uptimeSeconds, directory, graph, integrity }: StatusAnswer): ComponentChildren {
  const { size } = graph;
  const kinds = Object.entries(size?.groups ?? {}).filter(([, count]) => count > 0);
  const lines = (texts: readonly string[]): ComponentChildren =>
    texts.map((text) => (
      <p key={text}>
        <code>{text}</code>
      </p>
    ));
  const others = directory.servers.filter((url) => url !== directory.url);
  return (
    <>
      <Notice tone={graph.isFresh ? 'good' : 'bad'}>
        {graph.isFresh
          ? 'The graph is fresh, and group questions are answered.'
          : `Group questions are refused. ${sentence(graph.reason ?? '')}`}
      </Notice>
      {integrity.isRepairHalted && (
        <Notice tone="warn">
          A mass of outside deletes or renames has halted their repair. Check the directory, then run the audit command.
        </Notice>
      )}
      {size && (
        <div class="figures">
          <Figure label="entries" value={number(size.entries)} />
          <Figure label="groups" value={number(kinds.reduce((sum, [, count]) => sum + count, 0))} />
          <Figure label="direct memberships" value={number(size.memberships)} />
        </div>
      )}
      <div class="halves">
        <Card title="Graph">
          <Facts
            facts={{
              'Last confirmed': `${duration(graph.ageSeconds)} ago`,
              'Change feed': graph.feed ?? 'None',
              'Last verified': graph.verifiedAt
                ? ago(graph.verifiedAt)
                : graph.isVerifying
                  ? 'Not yet'
                  : 'Never: verification is off',
              Groups: kinds.length > 0 && kinds.map(([kind, count]) => `${number(count)} ${kind}`).join(', '),
              'Groups are under': lines(graph.bases),
            }}
          />
        </Card>
        <Card title="Proxy">
          <Facts
            facts={{
              Version: version,
              'Running for': duration(uptimeSeconds),
              'Server in use': lines([directory.url]),
              'Other servers': others.length > 0 && lines(others),
              Directory: `${PRODUCTS[directory.product] ?? 'An LDAP server'}, ${directory.isUp ? 'reachable' : 'not reachable'}`,
              'Referential integrity': integrity.isEnabled
                ? `On, with ${counted(integrity.pending, 'clean-up')} pending`
                : 'Off',
            }}
          />
        </Card>
      </div>
    </>
  );
}
