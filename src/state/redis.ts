// Redis as the store: one hash for a fleet, with a field for each record.
import { isIP } from 'node:net'
import { createClient, ErrorReply } from '@redis/client'
import { DAY_MS, DAYS_KEPT } from './names.js'
import { RECORD_LIMIT, type Store, UnreadableRecord } from './store.js'

/** A fleet that has stopped for good leaves nothing behind. */
const EXPIRY_MS = (DAYS_KEPT + 1) * DAY_MS

const CERTIFICATE = 'a client certificate, and Postel has none. Give Redis "tls-auth-clients no" and a password'
/** The alert that names the cause is lost if a reset overtakes it, and TLS 1.2 has only a general one. */
const TURNED_AWAY = /^(?:ECONNRESET|EPIPE)$|ALERT_HANDSHAKE_FAILURE|closed/

interface Client {
  readonly isOpen: boolean
  sendCommand(command: string[]): Promise<unknown>
}

interface Login {
  readonly username?: string
  readonly password?: string
}

function loginIn(url: string): Login {
  const [username = '', password = ''] = [new URL(url).username, new URL(url).password].map(decodeURIComponent)
  if (username === '') return password === '' ? {} : { password }
  // As for redis-cli, a word with no colon behind it is the password. URL does not tell `user:@` from `user@`.
  return /\/\/[^:/]*:.*@/.test(url) ? { username, password } : { password: username }
}

export class RedisStore implements Store {
  readonly kind = 'redis'
  private readonly url: URL
  private readonly login: Login
  private client: Client | undefined
  /** Whether Redis has ever answered a command. */
  private hasAnswered = false
  private connection: AbortController | undefined

  constructor(
    url: string,
    private readonly key: string,
  ) {
    this.url = new URL(url)
    this.login = loginIn(url)
  }

  async now(): Promise<number> {
    try {
      const [seconds, micros] = await this.send<[string, string]>('TIME')
      return Number(seconds) * 1000 + Math.floor(Number(micros) / 1000)
    } catch (error) {
      // A user who may only read and write keys has to go by the machine's own clock.
      if (/^(?:NOPERM|ERR unknown command).*'time'/i.test((error as Error).message)) return Date.now()
      throw error
    }
  }

  list(): Promise<string[]> {
    return this.send('HKEYS', this.key)
  }

  async read(name: string): Promise<string | undefined> {
    if ((await this.send<number>('HSTRLEN', this.key, name)) > RECORD_LIMIT) throw new UnreadableRecord('too large')
    return (await this.send<string | null>('HGET', this.key, name)) ?? undefined
  }

  async create(name: string, text: string): Promise<boolean> {
    const added = await this.send<number>('HSETNX', this.key, name, text)
    await this.send('PEXPIRE', this.key, `${EXPIRY_MS}`)
    return added === 1
  }

  async remove(name: string): Promise<void> {
    await this.send('HDEL', this.key, name)
  }

  hangUp(): void {
    this.connection?.abort()
    this.client = undefined
  }

  private async send<Reply>(...command: string[]): Promise<Reply> {
    const client = this.client?.isOpen ? this.client : this.connect()
    const { connection } = this
    try {
      const reply = await (await client).sendCommand(command)
      this.hasAnswered = true
      return reply as Reply
    } catch (error) {
      // After a failover the old primary answers READONLY, and only a new connection finds the new one.
      const isBroken = !(error instanceof ErrorReply) || error.message.startsWith('READONLY')
      if (isBroken && connection === this.connection) this.hangUp()
      throw new Error(this.causeOf(error as NodeJS.ErrnoException))
    }
  }

  /** The library neither reconnects nor queues, so that each call fails at once while Redis is down. */
  private async connect(): Promise<Client> {
    const { protocol, hostname, port, pathname } = this.url
    this.hangUp()
    const connection = new AbortController()
    this.connection = connection
    const host = hostname.replace(/^\[|\]$/g, '')
    const socket = {
      host,
      port: Number(port || 6379),
      reconnectStrategy: false as const,
      signal: connection.signal,
    }
    const client = createClient({
      socket: protocol === 'rediss:' ? { ...socket, tls: true, ...(isIP(host) === 0 && { servername: host }) } : socket,
      ...this.login,
      database: Number(pathname.slice(1)),
      RESP: 2,
      disableOfflineQueue: true,
      disableClientInfo: true,
      maintNotifications: 'disabled',
    })
    // The call that an error concerns fails with it too.
    client.on('error', () => {})
    await client.connect().catch((error) => {
      connection.abort()
      throw error
    })
    this.client = client
    return client
  }

  /** Redis quotes the arguments of a command that it does not know, and those of AUTH are the password. */
  private causeOf({ message, code, name }: NodeJS.ErrnoException): string {
    if (code?.endsWith('CERTIFICATE_REQUIRED')) return `Redis wants ${CERTIFICATE}`
    if (this.url.protocol === 'rediss:' && !this.hasAnswered && TURNED_AWAY.test(code ?? message)) {
      return `Redis hung up (${code ?? 'closed'}), as it does when it wants ${CERTIFICATE}`
    }
    return (message || code || name).replace(/,? with args beginning with.*/s, '')
  }
}
