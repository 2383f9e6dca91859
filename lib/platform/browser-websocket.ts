export function openWebSocket(url: string): object {
  return new WebSocket(url)
}
