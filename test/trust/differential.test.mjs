// PIPELINES=20000 SEED=2 node test/trust/differential.test.mjs runs it for longer.
import t from 'tap'
import { postel } from '../support/postel.mjs'
import { WITNESSES } from '../support/servers.mjs'
import { COUNTED, differential, SETTINGS, WITH_ENDS, WITH_LENGTHS } from './differential.mjs'

const run = { seed: Number(process.env.SEED ?? 1), pipelines: Number(process.env.PIPELINES ?? 400) }
t.setTimeout(0)

for (const [name, { options, start }] of Object.entries(WITNESSES)) {
  t.test(
    `${name} sees exactly the requests that Postel forwarded`,
    { ...options(), timeout: 60_000 + run.pipelines * 200 },
    async (t) => {
      const server = await start(t)
      for (const settings of [SETTINGS, WITH_LENGTHS, WITH_ENDS]) {
        const proxy = await postel(t, server, { ...settings, logLevel: 'error' })
        const tally = await differential(proxy.port, server, { ...run, settings })
        t.comment(JSON.stringify(tally))
        for (const kind of ['forwarded', 'refused', 'closed'])
          t.ok(tally[kind] > run.pipelines / 10, `many were ${kind}`)
        t.ok(tally.rejectedByServer < tally.forwarded / 10)
        const on = ['identity-coding', 'leading-junk', ...Object.keys(settings.rules ?? {})]
        for (const rule of COUNTED) t.equal(tally[rule] > run.pipelines / 200, on.includes(rule), rule)
      }
    },
  )
}
