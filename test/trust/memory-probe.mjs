// Loaded with --import. SIGUSR2 prints the bytes that are in use after a collection.
process.on('SIGUSR2', () => {
  for (const _ of [1, 2]) globalThis.gc()
  const { heapUsed, arrayBuffers, rss } = process.memoryUsage()
  process.stderr.write(`${JSON.stringify({ held: heapUsed + arrayBuffers, rss })}\n`)
})
