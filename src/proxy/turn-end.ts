interface Writer {
  flush(): void
}

let waiting: Writer[] = []

function flushWaiting(): void {
  const writers = waiting
  waiting = []
  for (const writer of writers) writer.flush()
}

/** One callback flushes all writers: system calls made in a row cost less than the same calls between other work. */
export function flushAtTurnEnd(writer: Writer): void {
  if (waiting.push(writer) === 1) setImmediate(flushWaiting)
}
