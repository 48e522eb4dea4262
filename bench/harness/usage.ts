import { readdirSync, readFileSync } from "node:fs";

/* A process's memory and CPU time, from Linux's /proc. On other systems they are NaN, which is printed as a dash. */

/** /proc counts in USER_HZ, which is 100 whatever the kernel's own tick. */
const MS_PER_TICK = 10;

function read(path: string): string {
  try {
    return readFileSync(path, "utf8");
  } catch {
    return "";
  }
}

/** `VmHWM` is the most resident memory that the process has had, and `VmRSS` what it has now. */
export function memoryMb(pid: number, field: "VmHWM" | "VmRSS"): number {
  const kibibytes = new RegExp(`^${field}:\\s+(\\d+)`, "m").exec(read(`/proc/${pid}/status`))?.[1];
  return (Number(kibibytes) * 1024) / 1e6;
}

/** The fields of /proc/<pid>/stat that follow the command's name, which may hold spaces. */
function stat(pid: number): number[] {
  const text = read(`/proc/${pid}/stat`);
  return text
    .slice(text.lastIndexOf(")") + 2)
    .split(" ")
    .map(Number);
}

function ticks(fields: number[]): number {
  return fields.slice(11, 15).reduce((sum, value) => sum + value, 0);
}

/** User and system time of all the threads of a process and of its children, living or reaped. */
export function cpuMs(pid: number): number {
  const own = stat(pid);
  if (own.length < 15) return Number.NaN;
  const others = readdirSync("/proc").map(Number).filter(Number.isInteger).map(stat);
  const family = [own, ...others.filter(([, parent]) => parent === pid)];
  return family.reduce((sum, fields) => sum + ticks(fields), 0) * MS_PER_TICK;
}
