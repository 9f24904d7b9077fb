import { simulate } from '../test/discover/simulation.mjs'
import { flags, text } from './support.mjs'

const ABOUT = `How often healthy clients are named as failing, and how soon a broken one is. The traffic is simulated and seeded,
and passes through the proxy's own sampler, so the figures are the same on any machine.`
const days = Number(flags(ABOUT, { days: text('1', 'The days to simulate, such as 0.5') }).days)
if (!(days > 0)) throw new Error('--days must be a number above 0')

const MIXES = {
  'quiet, 0.2 requests a second': { rate: 0.2, days },
  'steady, 5 a second': { rate: 5, days },
  'steady, with scanners and an outage a day': { rate: 5, days, scanners: true, outages: true },
  'steady, where 1 error in 10 is retried up to 8 times': { rate: 5, days, retries: 0.1 },
  'busy, 200 a second, so sampled': { rate: 200, days: days / 28, scanners: true, outages: true },
}

console.log(
  '| Mix | Requests | Healthy clients on endpoints | Ever named | Broken ones named | After failures (median) |',
)
console.log('| --- | --- | --- | --- | --- | --- |')
for (const [name, mix] of Object.entries(MIXES)) {
  const { requests, healthy, falseAlarms, broken, delays } = simulate({ seed: 1, ...mix })
  const median = delays.sort((a, b) => a - b)[delays.length >> 1]
  console.log(
    `| ${name} | ${requests} | ${healthy} | ${falseAlarms.length} | ${delays.length} of ${broken} | ${median} |`,
  )
}
