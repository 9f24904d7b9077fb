/** A level of the log, the access log, or the capture file. */
export type Channel = 'info' | 'warn' | 'error' | 'access' | 'capture'
export type LogSink = (channel: Channel, fields: Record<string, unknown>, message: string) => void
