import { BlockList, isIPv4 } from 'node:net'
import type { Config, Limits, Timeouts } from '../config/resolve.js'
import { readSubnet, type Subnet } from '../config/values.js'
import type { Request } from '../repair/request.js'
import { RescuePlanner } from '../repair/rescue/planner.js'
import { Policy } from '../repair/routes/policy.js'
import { Experience } from './second-try/experience.js'
import { Upstream } from './upstream/upstream.js'

/** All that one config decides. A reload makes a new runtime, and requests in flight finish on the old one. */
export class Runtime {
  readonly policy: Policy
  /** Undefined unless some request may have a second try. */
  readonly planner: RescuePlanner | undefined
  readonly experience: Experience
  readonly limits: Limits
  readonly timeouts: Timeouts
  /** The protocols that are tunnelled, in lower case. */
  readonly upgrades: ReadonlySet<string>
  private readonly trusted = new BlockList()
  private readonly upstreams = new Map<string, Upstream>()

  constructor(readonly config: Config) {
    this.policy = new Policy(config)
    this.planner = RescuePlanner.of(config, this.policy)
    this.experience = new Experience(this.policy)
    this.limits = config.limits
    this.timeouts = config.timeouts
    this.upgrades = new Set(config.upgrades.map((protocol) => protocol.toLowerCase()))
    for (const text of config.trustedProxies) {
      const { address, prefix, family } = readSubnet(text) as Subnet
      this.trusted.addSubnet(address, prefix, family)
    }
    for (const url of [config.upstream, ...config.routes.flatMap((one) => [one.upstream, one.repairedUpstream])]) {
      if (url !== undefined && !this.upstreams.has(url)) this.upstreams.set(url, new Upstream(url, config))
    }
  }

  /** A request's timeout: that of its route, or else the top-level one. */
  timeout({ route }: Request, name: 'body' | 'response'): number {
    return route.handling.timeouts?.[name] ?? this.timeouts[name]
  }

  /** The shortest wait that the listener's clock has to time. */
  get shortestTimeout(): number {
    const { head, body, idle, response } = this.timeouts
    const routes = [...this.policy.routes, ...this.policy.overlays]
    return Math.min(
      head,
      body,
      idle,
      response,
      ...routes.flatMap(({ handling }) => Object.values(handling.timeouts ?? {})),
    )
  }

  trusts(address: string): boolean {
    return this.config.trustedProxies.length > 0 && this.trusted.check(address, isIPv4(address) ? 'ipv4' : 'ipv6')
  }

  upstream(url: string = this.config.upstream): Upstream {
    return this.upstreams.get(url) as Upstream
  }

  sweep(now: number): void {
    for (const upstream of this.upstreams.values()) upstream.sweep(now)
  }

  close(): void {
    for (const upstream of this.upstreams.values()) upstream.close()
  }
}
