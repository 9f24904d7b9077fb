// The same requests in every kind of file, link and IP packet. tshark confirms that these captures are well made.
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import t from 'tap'
import { reportLines } from '../../dist/cli/scan/report.js'
import { cli } from '../support/postel.mjs'
import { must, needs, scratch, which } from '../support/processes.mjs'
import { get, post } from '../support/wire.mjs'
import { answer, captureOf, fragments, ipv4, ipv6, LINKS, pcap, pcapng, talk } from './packets.mjs'
import { scanPackets, spotsOf } from './support.mjs'

const TURNS = [get('/a?b=c|d'), answer(404), post('/b', 'x'.repeat(200)), answer(201)]
const SEEN = ['GET /a?b=c|d 404', 'POST /b 201']
const SEGMENTS = talk(TURNS)
const RAW = SEGMENTS.map((one) => ipv4(one))

function check(t, bytes, what, options) {
  const report = scanPackets(bytes, undefined, options)
  t.strictSame([report.seen, report.rules, spotsOf(report)], [SEEN, { 'target-unsafe': 1 }, {}], what)
}

t.test('every link, with IPv4 and IPv6', async (t) => {
  for (const [name, [link, frame]] of Object.entries(LINKS)) {
    for (const ip of [ipv4, ipv6])
      check(
        t,
        pcap(
          SEGMENTS.map((one) => frame(ip(one))),
          { link },
        ),
        `${name}, ${ip.name}`,
      )
  }
  t.strictSame(spotsOf(scanPackets(pcap(RAW, { link: 127 }))), { 'link-type': RAW.length })
  const udp = Buffer.from(RAW[3]).fill(17, 9, 10)
  t.strictSame(spotsOf(scanPackets(pcap([udp, Buffer.alloc(0), RAW[3].subarray(0, 9)]))), { 'not-tcp': 3 })
})

t.test('a capture of nothing says so', async (t) => {
  const saysSo = (frames) => /holds no packet/.test(reportLines(scanPackets(pcap(frames))).join(' '))
  t.strictSame([saysSo([]), saysSo(RAW.slice(0, 1))], [true, false])
})

t.test('offloaded packets and fragments', async (t) => {
  for (const ip of [ipv4, ipv6]) {
    check(t, pcap(SEGMENTS.map((one) => ip(one, { offloaded: true }))), `${ip.name} with no length`)
    const split = SEGMENTS.map((one, id) => fragments(ip, one, id))
    check(t, pcap(split.flat()), `${ip.name} in fragments`)
    check(t, pcap(split.flatMap((parts) => parts.toReversed().flatMap((one) => [one, one]))), 'backwards and twice')
    const report = scanPackets(pcap(split.flatMap((parts, index) => (index === 3 ? parts.slice(1) : parts))))
    t.strictSame([report.seen, spotsOf(report)], [[SEEN[1]], { fragment: 1, gap: 1, 'head-missing': 1 }], 'one is lost')
  }
})

t.test('every kind of file, however it arrives', async (t) => {
  const onFirst = (frames) => frames.map((frame) => [0, frame])
  const [, ethernet] = LINKS.Ethernet
  for (const littleEndian of [true, false]) {
    const files = {
      pcap: pcap(RAW, { littleEndian }),
      nanoseconds: pcap(RAW, { littleEndian, nano: true }),
      'two files, joined': Buffer.concat([pcap(RAW.slice(0, 4), { littleEndian }), pcap(RAW.slice(4))]),
      pcapng: pcapng([101], onFirst(RAW), { littleEndian }),
      'simple packets': pcapng([101], onFirst(RAW), { littleEndian, simple: true }),
      'two sections': Buffer.concat([
        pcapng([101], onFirst(RAW.slice(0, 4)), { littleEndian }),
        pcapng([1], onFirst(RAW.slice(4).map(ethernet)), { littleEndian: !littleEndian }),
      ]),
      'the same on a second interface': pcapng([101, 1], [...onFirst(RAW), ...RAW.map((ip) => [1, ethernet(ip)])], {
        littleEndian,
      }),
    }
    for (const [name, bytes] of Object.entries(files)) {
      for (const size of [1, 37, bytes.length]) check(t, bytes, `${name} in pieces of ${size}`, { sizes: [size] })
    }
  }
})

t.test('tshark reads these captures alike', needs({ tshark: which('tshark') }), async (t) => {
  const links = Object.values(LINKS)
  const packets = links.flatMap(([, frame], device) =>
    [ipv4, ipv6].flatMap((ip) =>
      talk(TURNS, { port: 40_000 + device }).flatMap((one, id) =>
        fragments(ip, one, device * 100 + id, 128).map((part) => [device, frame(part)]),
      ),
    ),
  )
  const bytes = pcapng(
    links.map(([link]) => link),
    packets,
    { littleEndian: false },
  )
  const file = join(scratch(t), 'all')
  writeFileSync(file, bytes)
  const found = await must('tshark', ['-n', '-r', file, '-d', 'tcp.port==8000,http', '-Y', 'http.request'])
  t.strictSame([found.trim().split('\n').length, scanPackets(bytes).requests], [links.length * 4, links.length * 4])
})

t.test('the command knows a capture by its bytes, and names a fault in it', async (t) => {
  const whole = captureOf(SEGMENTS)
  const next = pcapng(
    [101],
    RAW.map((frame) => [0, frame]),
  )
  const folder = scratch(t, {
    'a.log': gzipSync(whole),
    cut: whole.subarray(0, -10),
    damaged: Buffer.concat([next, Buffer.alloc(64, 0xff)]),
  })
  const { code, stdout, stderr } = await cli(['scan', '--json', 'a.log', '-', 'cut', 'damaged'], {
    input: next,
    cwd: folder,
  })
  t.has(JSON.parse(stdout), {
    requests: 8,
    repaired: 4,
    formats: [{ format: 'pcapng', lines: 20, unit: 'packet' }, { lines: 19 }],
  })
  t.equal(code, 1)
  t.match(
    stderr,
    /cut past packet 9: the capture breaks off in the middle of a packet\n.*damaged past packet 10: .* damaged/,
  )
})
