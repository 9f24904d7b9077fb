// From TypeScript 6 on, a project does not load the types of Node unasked, and our declarations need them.
/// <reference types="node" preserve="true" />
import type { Writable } from 'node:stream'
import { checkSettings, validate, warningsAbout } from './config/checks/validate.js'
import { ConfigError } from './config/problems.js'
import { type Config, limitsOf, resolveConfig } from './config/resolve.js'
import type { GivenSettings } from './config/settings.js'
import type { Address } from './config/values.js'
import { Policy } from './repair/routes/policy.js'
import { type RepairResult, readWhole } from './repair/whole-request.js'
import { inThisProcess } from './service/engine.js'
import { Service } from './service/service.js'

export { ConfigError } from './config/problems.js'
export type { SettingsInput as PostelSettings } from './config/settings.js'
export type { Address } from './config/values.js'
export { ListenError } from './net/listen.js'
export { RULES, type RuleName } from './repair/catalogue.js'
export type { PluginAnswer, PluginAnswerResult } from './repair/intent/plugins/answer.js'
export type { PluginBytes, PluginBytesResult } from './repair/intent/plugins/bytes.js'
export type { Plugin, PluginHeaders, PluginRequest, PluginResult } from './repair/intent/plugins/plugin.js'
export type { Script } from './repair/intent/scripts/script.js'
export type { Mode } from './repair/rule-info.js'
export type { AcceptedRequest, IncompleteRequest, RefusedRequest, RepairResult } from './repair/whole-request.js'

export interface ProxyOptions {
  /** Where the JSON log lines go. The default is stdout. */
  readonly log?: Writable
}

export interface RunningProxy {
  /** Where clients connect, with the real port if 0 was asked for. It is the first of `addresses`. */
  readonly address: Address
  /** Those of `listen`, then those of `listeners`. */
  readonly addresses: readonly Address[]
  readonly adminAddress: Address | undefined
  /** Replaces the settings without dropping a connection. If they are wrong it throws, and the old ones stay. */
  reload(settings: GivenSettings): void
  /** Stops accepting, and resolves when what is in flight has finished. */
  close(): Promise<void>
}

function configOf(given: GivenSettings, warn: (line: string) => void): Config {
  const { settings, missing } = checkSettings(given)
  const config = resolveConfig(settings)
  if (config.workers > 1) throw new ConfigError(['workers: only the postel command can start more than one'])
  for (const line of [...missing, ...warningsAbout(settings)]) warn(line)
  return config
}

/** Starts the proxy in this process. It reads no flag or variable, and handles no signal. */
export async function startProxy(settings: GivenSettings, options: ProxyOptions = {}): Promise<RunningProxy> {
  const warnings: string[] = []
  const config = configOf(settings, (line) => warnings.push(line))
  const service = new Service(config, inThisProcess, options.log ?? process.stdout)
  const warn = (line: string): void => service.log.warn(line)
  await service.start()
  for (const line of warnings) warn(line)
  return {
    address: service.address as Address,
    addresses: service.listeners.map(({ address }) => address),
    adminAddress: service.adminAddress,
    reload: (next) => service.reload(() => configOf(next, warn)),
    close: () => service.close(),
  }
}

/** Repairs the first request in the input, as the proxy would. A string is taken as UTF-8. */
export type Repairer<Own extends string = never> = (input: Uint8Array | string) => RepairResult<Own>

/** Checks the settings once, for repairing many requests. `Own` names plugins and scripts, for the results' types. */
export function createRepairer<Own extends string = never>(settings: GivenSettings = {}): Repairer<Own> {
  const valid = validate(settings)
  const policy = new Policy(valid)
  const limits = limitsOf(valid)
  return (input) => readWhole(Buffer.from(input), policy, limits).result as RepairResult<Own>
}

let withDefaults: Repairer | undefined

/** Repairs one request's bytes. Any input gives a result; only wrong settings throw. */
export function repairRequest<Own extends string = never>(
  input: Uint8Array | string,
  settings?: GivenSettings,
): RepairResult<Own> {
  if (settings !== undefined) return createRepairer<Own>(settings)(input)
  withDefaults ??= createRepairer()
  return withDefaults(input)
}
