// The demo's loop, run with the real commands: see who is losing requests, fix it, and get the data back.
import { execFile } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { parse } from 'yaml'
import type { Rejections } from '../../../page/api.js'
import { type Address, formatAddress } from '../../config/values.js'
import type { Suggestions } from '../../discover/suggestions.js'
import type { RouteChoice } from '../../repair/routes/policy.js'
import { paint, print } from '../terminal.js'
import { LOST_ORDERS, send } from './traffic.js'

export const CAPTURE_FILE = 'lost.jsonl'
const OVERLAY_FILE = 'suggested.yaml'
const MAIN = fileURLToPath(new URL('../main.js', import.meta.url))

export interface Stage {
  readonly postel: Address
  readonly admin: Address
  readonly upstream: string
  /** Where the capture file is, and where the commands run. */
  readonly folder: string
  /** The orders that the server has stored so far. */
  readonly orders: readonly unknown[]
  addOverlays(overlays: readonly RouteChoice[]): void
}

const indented = (text: string): string[] => text.split('\n').map((line) => `   ${line}`)

/** Shows a command and the first paragraph of its output. Resolves to whether it succeeded. */
function showCommand({ folder }: Stage, ...args: string[]): Promise<boolean> {
  print(paint('bold', `   $ postel ${args.join(' ')}`))
  // These variables may name the user's own config or server, which the demo's orders must not reach.
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith('POSTEL_')))
  return new Promise((resolve) => {
    execFile(process.execPath, [MAIN, ...args], { cwd: folder, env }, (error, stdout, stderr) => {
      print(...indented((error ? stdout + stderr : stdout.replace(/\n(?:\n|Next: ).*/s, '')).trimEnd()))
      resolve(error === null)
    })
  })
}

const askAdmin = async <Body>({ admin }: Stage, path: string): Promise<Body> =>
  (await fetch(`http://${formatAddress(admin)}/api/${path}`)).json() as Promise<Body>

/** Discovery and the capture file both do their work after the answer has left. This waits up to ten seconds. */
async function untilNoticed(stage: Stage): Promise<void> {
  for (let tries = 0; tries < 200; tries++) {
    const { suggestions } = await askAdmin<Suggestions>(stage, 'suggestions')
    const kept = readFileSync(join(stage.folder, CAPTURE_FILE), 'latin1').split('\n').length - 1
    if (suggestions.length > 0 && kept >= LOST_ORDERS.length) return
    await sleep(50)
  }
}

export async function showLoop(stage: Stage): Promise<void> {
  const { postel, admin, upstream, folder, orders } = stage
  for (const order of LOST_ORDERS) await send(order, postel)
  // The user's own settings may mend these orders already.
  if (orders.length > 0) return
  await untilNoticed(stage)

  print('', `Other faults need your decision. A till sends ${LOST_ORDERS[0]?.body} where JSON is wanted.`)
  print('', '1. See who is losing requests. The page lists them:')
  const { rejections } = await askAdmin<Rejections>(stage, 'rejections')
  for (const { client, method, path, count, requests } of rejections) {
    print(`   ${client} on ${method} ${path}: ${count} of ${requests} rejected`)
  }

  print('', '2. Fix it. Postel writes the config, and the demo loads it:')
  if (!(await showCommand(stage, 'suggest', formatAddress(admin), '--mode', 'repair', '--write', OVERLAY_FILE))) return
  stage.addOverlays(parse(readFileSync(join(folder, OVERLAY_FILE), 'utf8')).routes)

  print('', `3. Get the data back. The server has ${orders.length} orders, but "keep" has saved the lost ones:`)
  const flags = ['--upstream', upstream, '--include', OVERLAY_FILE, '--send']
  if (!(await showCommand(stage, 'replay', CAPTURE_FILE, ...flags))) return
  print(`   The server now has ${orders.map((order) => JSON.stringify(order)).join(' ')}`)
}
