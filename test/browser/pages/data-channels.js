/** The two ends of a data channel between two peer connections, which are still connecting. */
export function dataChannels() {
  const peers = [new RTCPeerConnection(), new RTCPeerConnection()]
  const channels = peers.map((peer) => peer.createDataChannel('mux', { negotiated: true, id: 0 }))
  void introduce(...peers)
  return { channels, close: () => peers.forEach((peer) => peer.close()) }
}

async function introduce(caller, callee) {
  await callee.setRemoteDescription(await describe(caller))
  await caller.setRemoteDescription(await describe(callee))
}

/** An offer or an answer, with its loopback candidates and no others. */
async function describe(peer) {
  const found = new Promise((resolve) => {
    peer.onicecandidate = ({ candidate }) => candidate?.address === '127.0.0.1' && resolve()
  })
  await Promise.all([peer.setLocalDescription(), found])
  const { type, sdp } = peer.localDescription
  return { type, sdp: sdp.replace(/^a=candidate:(?!.* 127\.0\.0\.1 ).*\r\n/gm, '') }
}
