// Seeded traffic of healthy clients with ordinary errors, for the table of failing clients.
import { atOnce } from '../../dist/collections/steps.js'
import { failingAmong } from '../../dist/discover/failures/failing.js'
import { CallerTable } from '../../dist/discover/failures/table.js'
import { Sampler } from '../../dist/discover/sampler.js'
import { randomness } from '../support/mutate.mjs'

const MINUTE = 60_000
const DAY = 1440 * MINUTE
const START = Date.UTC(2026, 0, 1)

/** The share of each endpoint's requests that fail whoever sends them, and with what. */
const ERRORS = [
  [0.002, 500],
  [0.01, 400],
  [0.03, 422],
  [0.1, 422],
  [0.2, 400],
  [0.25, 401],
  [0.15, 404],
  [0.05, 409],
]
const ENDPOINTS = 24
const CLIENTS = 30
/** So often the least used version is replaced by a new one, and the table is judged. */
const RELEASES_MS = 120 * MINUTE
const JUDGED_MS = 5 * MINUTE

export function simulate({ seed, days, rate, scanners = false, outages = false, retries = 0 }) {
  const source = randomness(seed)
  const random = () => source.below(2 ** 30) / 2 ** 30
  // The first are far more common than the last.
  const skewed = (count) => Math.floor((count + 1) ** random()) - 1
  const pause = () => (-Math.log(1 - random()) * 1000) / rate
  let releases = 0
  const release = () => ({
    label: `App${releases % 4}/${++releases}.0`,
    // Versions differ in ways that do no harm, and so do their users.
    traits: [`header X-Build-${'abc'[releases % 3]}`, ...(releases % 5 === 0 ? ['query lang'] : [])],
    errors: 0.5 + random(),
    brokenOn: releases % 3 === 0 ? 1 + skewed(8) : undefined,
  })
  const clients = Array.from({ length: CLIENTS }, release)
  const [table, sampler] = [new CallerTable(), new Sampler()]
  const [healthy, failures, named] = [new Set(), new Map(), new Map()]
  let requests = 0

  const send = (client, path, status, shape, time) => {
    requests++
    const weight = sampler.weigh(status >= 300, 0, time - START)
    if (weight > 0) table.add({ client, method: 'POST', path, status, shape, weight, time })
  }
  const judge = (time) => {
    for (const { caller } of atOnce(failingAmong(table.all(), time))) {
      const key = `${caller.client} ${caller.path}`
      if (!named.has(key)) named.set(key, failures.get(key))
    }
  }

  let [judgedAt, releasedAt] = [START, START]
  for (let time = START; time < START + days * DAY; time += pause()) {
    if (time > releasedAt + RELEASES_MS) {
      clients.pop()
      clients.splice(skewed(CLIENTS), 0, release())
      releasedAt = time
    }
    if (time > judgedAt + JUDGED_MS) {
      judge(time)
      judgedAt = time
    }
    const endpoint = skewed(ENDPOINTS)
    const path = `/api/${endpoint}`
    if (scanners && random() < 0.02) {
      const isKnown = random() < 0.2
      send(`Probe/${skewed(3)}`, isKnown ? path : `/probe/${source.below(5000)}`, isKnown ? 400 : 404, [], time)
      continue
    }
    const { label, traits, errors, brokenOn } = clients[skewed(CLIENTS)]
    const key = `${label} ${path}`
    const [share, error] = ERRORS[endpoint % ERRORS.length]
    const isDown = outages && (time - START + DAY - 100 * MINUTE) % DAY < 15 * MINUTE
    if (brokenOn === endpoint) failures.set(key, (failures.get(key) ?? 0) + 1)
    else healthy.add(key)
    const status = isDown ? 500 : brokenOn === endpoint ? 422 : random() < share * errors ? error : 200
    const tries = status === error && random() < retries ? 2 + source.below(7) : 1
    for (let count = 0; count < tries; count++) send(label, path, status, ['body sku', ...traits], time)
  }
  return {
    requests,
    healthy: healthy.size,
    falseAlarms: [...named.keys()].filter((key) => !failures.has(key)),
    broken: failures.size,
    delays: [...named.values()].filter((count) => count !== undefined),
  }
}
