import t from 'tap'
import { postel } from '../support/postel.mjs'
import { MISBEHAVIOURS, misbehaving, strayAnswers } from './crosstalk.mjs'

for (const [name, misbehaviour] of Object.entries(MISBEHAVIOURS)) {
  t.test(`no client gets another's answer after ${name}`, async (t) => {
    const { port } = await postel(t, await misbehaving(t, misbehaviour))
    t.strictSame(await strayAnswers(port, misbehaviour), [])
  })
}
