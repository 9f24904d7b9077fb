// PIPELINES=20000 SEED=2 node test/trust/differential.test.mjs runs it for longer.
import t from 'tap'
import { postel } from '../support/postel.mjs'
import { WITNESSES } from '../support/servers.mjs'
import { differential, SETTINGS, WITH_LENGTHS } from './differential.mjs'

const run = { seed: Number(process.env.SEED ?? 1), pipelines: Number(process.env.PIPELINES ?? 600) }
t.setTimeout(0)

for (const [name, { options, start }] of Object.entries(WITNESSES)) {
  t.test(
    `${name} sees exactly the requests that Postel forwarded`,
    { ...options(), timeout: 60_000 + run.pipelines * 200 },
    async (t) => {
      const server = await start(t)
      for (const settings of [SETTINGS, WITH_LENGTHS]) {
        const proxy = await postel(t, server, { ...settings, logLevel: 'error' })
        const tally = await differential(proxy.port, server, { ...run, settings })
        t.comment(JSON.stringify(tally))
        for (const kind of ['forwarded', 'refused', 'closed'])
          t.ok(tally[kind] > run.pipelines / 10, `many were ${kind}`)
        t.ok(tally.rejectedByServer < tally.forwarded / 10)
        t.ok(tally['identity-coding'] > run.pipelines / 100)
        t.equal(tally['length-mismatch'] > run.pipelines / 100, settings === WITH_LENGTHS)
      }
    },
  )
}
