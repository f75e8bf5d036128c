import { readdirSync, readFileSync, readlinkSync } from 'node:fs';

const CLOCK_TICKS_PER_SECOND = 100;

const field = (pid: number, file: string, name: string) =>
  Number(new RegExp(`^${name}:\\s*(\\d+)`, 'm').exec(readFileSync(`/proc/${pid}/${file}`, 'utf8'))![1]);

// What Linux says that a process uses. A megabyte is 2^20 bytes.
export const residentMegabytes = (pid: number) => field(pid, 'status', 'VmRSS') / 1024;
export const peakMegabytes = (pid: number) => field(pid, 'status', 'VmHWM') / 1024;
export const megabytesWritten = (pid: number) => field(pid, 'io', 'wchar') / 2 ** 20;

export function cpuSeconds(pid: number) {
  const afterName = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ').at(-1)!.split(' ');
  return (Number(afterName[11]) + Number(afterName[12])) / CLOCK_TICKS_PER_SECOND;
}

export function socketCount(pid: number) {
  return readdirSync(`/proc/${pid}/fd`).filter((descriptor) => {
    try {
      return readlinkSync(`/proc/${pid}/fd/${descriptor}`).startsWith('socket:');
    } catch {
      // It was closed meanwhile.
      return false;
    }
  }).length;
}
