// A multipart body whose stated length is too short gets no last delimiter, however its rest arrives.
import t from 'tap'
import { HeadReader } from '../../dist/http/head-reader.js'
import { createRepairer } from '../../dist/index.js'
import { repairHead } from '../../dist/repair/head.js'
import { postel } from '../support/postel.mjs'
import { setUp } from '../support/read.mjs'
import { WITNESSES } from '../support/servers.mjs'
import { ask, framed } from '../support/wire.mjs'

const FIELD = '--b\r\nContent-Disposition: form-data; name="a"\r\n\r\n1\r\n'
const FILE = '--b\r\nContent-Disposition: form-data; name="f"; filename="f"\r\n\r\none\r\ntwo\r\n'
const BODY = `${FIELD}${FILE}--b--\r\n`
const RULES = { 'multipart-syntax': 'repair' }
const stating = (length, body) =>
  framed('/', ['Content-Type: multipart/form-data; boundary=b', `Content-Length: ${length}`], body)

t.test('no length before the closing dashes gets the body closed', async (t) => {
  for (const more of [{}, { 'length-mismatch': 'observe' }]) {
    const repair = createRepairer({ edge: true, rules: { ...RULES, ...more } })
    const lengths = Array.from({ length: BODY.length - 3 }, (_, length) => length)
    t.strictSame(
      lengths.filter((length) => repair(Buffer.from(stating(length, BODY))).rules.length > 0),
      [],
    )
  }
})

function measured(rules) {
  const { policy, limits } = setUp({ edge: true, rules })
  return repairHead(new HeadReader(limits).read(Buffer.from(stating(FIELD.length, '')), 0), policy, limits).request
}

t.test('a repair waits for what follows, also beside an observing rule, and observing waits for nothing', async (t) => {
  for (const behind of ['', '\r', 'G', '\r\nGET ', 'GET http']) {
    const bytes = Buffer.from(FIELD + behind)
    for (const more of [{}, { 'length-mismatch': 'observe' }]) {
      const { measurement, rulings } = measured({ ...RULES, ...more })
      t.equal(measurement.read(bytes, false), undefined)
      t.strictSame([measurement.read(bytes, true), rulings.cutShort], [FIELD.length, behind !== ''])
    }
    t.equal(measured({ 'multipart-syntax': 'observe' }).measurement.read(bytes, false), FIELD.length)
  }
})

t.test('over a socket', async (t) => {
  const upstream = await WITNESSES.Node.start(t)
  const { port } = await postel(t, upstream, { rules: RULES })
  const received = async (sent) => {
    await ask(port, sent)
    return `${Buffer.from(upstream.takeLines()[0].split(' ')[2], 'hex')}`
  }
  t.equal(await received(stating(BODY.length, BODY)), BODY, 'a valid body')
  t.equal(await received(stating(FIELD.length, FIELD)), `${FIELD}--b--\r\n`, 'a client that has no more to send')
  t.equal(await received(stating(FIELD.length, BODY)), FIELD, 'a length that leaves out the file')
})
