// The shipped dashboard and alerts.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { parse } from 'yaml'
import { ROOT } from '../support/processes.mjs'

const shipped = (name) => parse(readFileSync(join(ROOT, 'config', name), 'utf8'))

export const dashboard = shipped('grafana-dashboard.json')
export const panels = dashboard.panels.flatMap(({ targets }) => targets)
export const queriesOf = (title) => dashboard.panels.find((panel) => panel.title === title).targets
export const alerts = shipped('alerts.yaml').groups[0].rules

/** A query as Grafana would send it, for every job, with each range and interval this long. */
export const inRange = (expr, seconds) =>
  expr
    .replaceAll('$job', '.*')
    .replaceAll('$__range_s', seconds)
    .replace(/\$__\w+/g, `${seconds}s`)
