// Work that can be interrupted, so that it holds up no request.
import { setImmediate as nextTurn } from 'node:timers/promises'
import type { Group } from './lists.js'

/** A generator that yields wherever the work may pause, and returns its result. */
export type Steps<Result> = Generator<undefined, Result, undefined>

/** After so many milliseconds, work leaves the event loop to others. */
export const SLICE_MS = 2

export function atOnce<Result>(steps: Steps<Result>): Result {
  for (;;) {
    const step = steps.next()
    if (step.done) return step.value
  }
}

/** Runs steps for one slice of time, and returns the last of them. */
export function runSlice<Result>(steps: Steps<Result>): IteratorResult<undefined, Result> {
  const end = performance.now() + SLICE_MS
  for (;;) {
    const step = steps.next()
    if (step.done || performance.now() >= end) return step
  }
}

export async function inSlices<Result>(steps: Steps<Result>): Promise<Result> {
  for (;;) {
    const step = runSlice(steps)
    if (step.done) return step.value
    await nextTurn()
  }
}

const ITEMS_A_STEP = 200

/** As `groupBy`, for a long list. */
export function* groupInSteps<T>(items: Iterable<T>, keyOf: (item: T) => string): Steps<Group<T>[]> {
  const groups = new Map<string, Group<T>>()
  let count = 0
  for (const item of items) {
    const key = keyOf(item)
    if (groups.get(key)?.push(item) === undefined) groups.set(key, [item])
    if (++count % ITEMS_A_STEP === 0) yield
  }
  return [...groups.values()]
}
