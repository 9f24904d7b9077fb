// Lets time pass for Postel, so that a test need not wait for it.

/** Moves this process's clocks ahead, until the test ends. Timers are not affected. */
export function skipAhead(t, ms) {
  for (const clock of [Date, performance]) {
    const now = clock.now.bind(clock)
    clock.now = () => now() + ms
    t.teardown(() => (clock.now = now))
  }
}

/** A flag for Node. Postel looks at its files once a second, and with this that timer runs in a twentieth of the time. */
export const HASTE =
  '--import=data:text/javascript,const set=setTimeout;setTimeout=(run,ms,...more)=>set(run,ms===1000&&50||ms,...more)'
