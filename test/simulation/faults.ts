import { setTimeout as sleep } from 'node:timers/promises';
import type { Passage, Verdict } from '../support/link.ts';
import type { Random } from '../support/random.ts';
import { eventually } from '../support/wait.ts';
import type { Recorder } from './recorder.ts';
import { GRACE_PERIOD, type Layout, type Site } from './site.ts';

export interface Stage {
  site: Site;
  random: Random;
  recorder: Recorder;
  /** Every client makes a few writes, all at the same time. */
  writeTogether(): Promise<void>;
  /** One client deletes or renames one entry. */
  deleteOrRename(): Promise<void>;
  /** Waits for all clean-up, and compares the directory with the model. */
  settle(): Promise<void>;
}

const isWrite = ({ operation = '' }: Passage) => /^(add|del|mod)/.test(operation);

/**
 * Makes writes, and strikes at a random message among them: as often at a write or its answer as at any other. If the
 * writes end first, it strikes then, when background clean-up may be pending.
 */
async function strike(stage: Stage, verdict: Verdict, fault: (passage?: Passage) => unknown) {
  const { site, random } = stage;
  const onlyWrites = random.chance(50);
  let left = random.below(onlyWrites ? 12 : 80);
  let struck: Promise<unknown> | undefined;
  let lost: Passage | undefined;
  for (const link of site.links) {
    link.onMessage = (passage) => {
      // TCP delivers nothing that follows a lost message, however long the fault takes to close the connection.
      if (passage.connection === lost?.connection && passage.direction === lost.direction) return 'drop';
      if (struck || (onlyWrites && !isWrite(passage)) || left-- > 0) return;
      // After the link has dealt with the message.
      struck = Promise.resolve().then(() => fault(passage));
      if (verdict === 'drop') lost = passage;
      return verdict;
    };
  }
  await stage.writeTogether();
  struck ??= Promise.resolve(fault());
  await struck;
}

async function killProxy(stage: Stage) {
  await strike(stage, stage.random.pick(['pass', 'drop']), () => stage.site.proxy.kill());
  await stage.recorder.betweenWrites(() => {});
  await stage.site.startProxy();
}

/** Cuts the first server off, until the proxy has asked the second for longer than the grace period. */
async function useSecondServer({ site, random }: Stage, meanwhile: () => Promise<void>) {
  const [first, second] = site.links;
  second.clear();
  first.refuse();
  first.cut();
  if (random.chance(25)) {
    await site.proxy.kill();
    await site.startProxy();
  }
  await meanwhile();
  await eventually(() => second.count('searchResultDone') > 0);
  await sleep(3 * GRACE_PERIOD);
}

/** The proxy would move back by itself, but only after a long wait. */
async function useFirstServer({ site }: Stage) {
  const [first, second] = site.links;
  first.clear();
  await first.accept();
  second.refuse();
  second.cut();
  await eventually(() => first.count('intermediateResponse') > 0);
  await second.accept();
}

export const FAULTS = {
  'kill the proxy': killProxy,

  'cut one connection': (stage: Stage) =>
    strike(stage, stage.random.pick(['pass', 'drop']), (passage) => {
      const open = stage.site.links.flatMap((link) => link.connections).filter(({ isOpen }) => isOpen);
      (passage?.connection ?? stage.random.pick(open))?.cut();
    }),

  'cut all connections': (stage: Stage) =>
    strike(stage, stage.random.pick(['pass', 'drop']), () => {
      for (const link of stage.site.links) link.cut();
    }),

  'restart the directory': (stage: Stage) =>
    strike(stage, stage.random.pick(['pass', 'drop']), () =>
      stage.recorder.betweenWrites(async () => {
        await stage.site.directory.kill();
        await stage.site.directory.restart();
      }),
    ),

  async 'fail over to a lagging consumer'(stage: Stage) {
    const { toSecond, inSync } = stage.site.replicas!;
    toSecond.hold('toClient');
    await strike(stage, 'pass', () => {
      stage.site.links[0].refuse();
      stage.site.links[0].cut();
    });
    await useSecondServer(stage, () => stage.writeTogether());
    toSecond.release();
    await useFirstServer(stage);
    await inSync();
  },

  // Clients wait until the second provider has caught up, since two providers that both change an entry lose one of
  // the changes, with or without a proxy.
  async 'fail over to a lagging provider'(stage: Stage) {
    const { toSecond, inSync } = stage.site.replicas!;
    await stage.settle();
    await inSync();
    toSecond.hold('toClient');
    const [first] = stage.site.links;
    let isAnswered = false;
    first.onMessage = ({ operation }) => {
      if (operation === 'delResponse' || operation === 'modDNResponse') isAnswered = true;
      if (!isAnswered || operation !== 'modifyRequest') return;
      first.refuse();
      first.cut();
      return 'cut';
    };
    await stage.deleteOrRename();
    await useSecondServer(stage, async () => {});
    first.onMessage = undefined;
    toSecond.release();
    await stage.settle();
    await inSync();
    await useFirstServer(stage);
  },
};

export type Fault = keyof typeof FAULTS;

export const FAULTS_OF: Record<Layout, Fault[]> = {
  single: ['kill the proxy', 'cut one connection', 'cut all connections', 'restart the directory'],
  consumer: ['kill the proxy', 'cut one connection', 'fail over to a lagging consumer'],
  provider: ['kill the proxy', 'fail over to a lagging provider'],
  'chaining-consumer': ['kill the proxy', 'cut one connection', 'cut all connections'],
};
