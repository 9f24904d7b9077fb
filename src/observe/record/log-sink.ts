/** A level of the log, the access log, or the capture file: `capture` for a masked line, and `kept` for one of `keep`. */
export type Channel = 'info' | 'warn' | 'error' | 'access' | 'capture' | 'kept'
export type LogLine = [channel: Channel, fields: Record<string, unknown>, message: string]
/** For the channel `kept`, `done` is called when the line has left this process's memory. */
export type LogSink = (...line: [...LogLine, done?: () => void]) => void
