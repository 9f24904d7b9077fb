// What a replay has to remember waits on the disk, so that its memory does not grow with the recording.
import { randomUUID } from 'node:crypto'
import { closeSync, openSync, readSync, unlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { deserialize, serialize } from 'node:v8'
import { ConfigError, writeFault } from '../config/problems.js'

const LENGTH_BYTES = 4
/** So many rows are sorted in memory at a time. */
const RUN_ROWS = 16_384
/** So many rows of each sorted run are in memory while the runs are merged. */
const BLOCK_ROWS = 64

const unwritable = (folder: string, error: unknown): ConfigError =>
  new ConfigError([`${writeFault(`a temporary file in ${folder}`, error)}. Name another folder in TMPDIR.`])

/** A temporary file of values. It holds credentials, so it has no name once it is open, and ends with the process. */
export class Spool {
  private readonly file: number
  private size = 0

  constructor(private readonly folder: string) {
    const path = join(folder, `postel-${randomUUID()}`)
    try {
      this.file = openSync(path, 'ax+', 0o600)
      unlinkSync(path)
    } catch (error) {
      throw unwritable(folder, error)
    }
  }

  /** Returns the place that `read` takes. */
  add(value: unknown): number {
    const record = Buffer.concat([Buffer.alloc(LENGTH_BYTES), serialize(value)])
    record.writeUInt32BE(record.length - LENGTH_BYTES)
    try {
      writeFileSync(this.file, record)
    } catch (error) {
      throw unwritable(this.folder, error)
    }
    this.size += record.length
    return this.size - record.length
  }

  read<Value>(place: number): Value {
    return deserialize(this.bytesAt(place + LENGTH_BYTES, this.bytesAt(place, LENGTH_BYTES).readUInt32BE()))
  }

  close(): void {
    closeSync(this.file)
  }

  private bytesAt(place: number, length: number): Buffer {
    const bytes = Buffer.alloc(length)
    readSync(this.file, bytes, 0, length, place)
    return bytes
  }
}

/** Sorts more rows than memory holds: in runs that go to the spool, and are merged as they are read. */
export class SpooledSort<Row extends object> {
  private rows: Row[] = []
  /** The places of each run's blocks. */
  private readonly runs: number[][] = []

  constructor(
    private readonly spool: Spool,
    private readonly compare: (a: Row, b: Row) => number,
    private readonly runRows = RUN_ROWS,
  ) {}

  add(row: Row): void {
    if (this.rows.push(row) >= this.runRows) this.endRun()
  }

  sorted(): Iterable<Row> {
    this.endRun()
    return this.merged(this.runs)
  }

  private endRun(): void {
    const rows = this.rows.sort(this.compare)
    const places: number[] = []
    for (let at = 0; at < rows.length; at += BLOCK_ROWS) places.push(this.spool.add(rows.slice(at, at + BLOCK_ROWS)))
    this.runs.push(places)
    this.rows = []
  }

  private *merged(runs: readonly number[][]): Generator<Row, undefined> {
    if (runs.length === 1) {
      for (const place of runs[0] ?? []) yield* this.spool.read<Row[]>(place)
      return
    }
    const others = this.merged(runs.slice(runs.length >> 1))
    let other = others.next().value
    for (const row of this.merged(runs.slice(0, runs.length >> 1))) {
      for (; other !== undefined && this.compare(other, row) < 0; other = others.next().value) yield other
      yield row
    }
    if (other !== undefined) yield other
    yield* others
  }
}
