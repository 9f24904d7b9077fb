// Which instances and what time the page covers.
import type { Instance, Page } from './api.js'
import { byId, folded, html, span, update } from './dom.js'
import { ago, counted, moment, number } from './format.js'

export function coverage({ fleet, since }: Page): string {
  if (fleet === undefined) return `Live: this instance since ${moment(since)}`
  const ended = fleet.ended > 0 ? ` and ${number(fleet.ended)} that ended` : ''
  return `Live: ${counted(fleet.running, 'running instance')}${ended}, since ${moment(fleet.since)}`
}

function instanceItem({ name, version, started, lastSeen, running, self }: Instance, now: string): HTMLElement {
  const life = running ? `started ${ago(started, now)}` : `ended ${ago(lastSeen, now)}`
  const notes = [self && 'this one', version, life].filter(Boolean).join(' · ')
  return html('li', {}, html('code', {}, name), ' ', span('quiet', notes))
}

export function showFleet({ fleet, now }: Page): void {
  if (fleet === undefined) {
    update(byId('fleet'), ['This one alone. ', span('quiet', 'Set state to cover replicas and restarts.')])
    return
  }
  const unlisted = fleet.running + fleet.ended - fleet.instances.length
  const store = `Shared through ${fleet.store === 'redis' ? 'Redis' : 'a folder'}, under the key ${fleet.key}.`
  update(byId('fleet'), [
    folded(fleet.instances.map((one) => instanceItem(one, now))),
    html('p', { class: 'quiet' }, store, unlisted > 0 && ` ${number(unlisted)} more are covered and not listed.`),
  ])
}
