# Commands `downrange rx tc-pss` with COP-1, and reads its TM frames.
dataLinks:
  - name: uplink
    class: org.yamcs.tctm.ccsds.UdpTcFrameLink
    host: 127.0.0.1
    port: 10025
    spacecraftId: 0x123
    maxFrameLength: 256
    errorDetection: CRC16
    cltuEncoding: BCH
    cltuTailSequence: "5555555555555555" # For tc-ccsds: "C5C5C5C5C5C5C579"
    randomizeCltu: false
    virtualChannels:
      - vcId: 0x12
        service: PACKET
        mapId: 1 # tc-pss authenticates MAPs 0, 32 and 63
        multiplePacketsPerFrame: false
        stream: tc_realtime
        commandPostprocessorClassName: org.yamcs.tctm.GenericCommandPostprocessor
        useCop1: true
        clcwStream: clcw
        cop1T1: 2 # seconds
        cop1TxLimit: 10

  - name: downlink
    class: org.yamcs.tctm.ccsds.UdpTmFrameLink
    port: 10015 # On every interface: this link has no option for an address
    frameType: TM
    spacecraftId: 0x123
    frameLength: 64
    errorDetection: CRC16
    clcwStream: clcw
    virtualChannels:
      - vcId: 0
        service: PACKET
        maxPacketLength: 64
        stream: tm_realtime
        packetPreprocessorClassName: org.yamcs.tctm.GenericPacketPreprocessor
        packetPreprocessorArgs:
          useLocalGenerationTime: true
          timestampOffset: -1
          seqCountOffset: 0

mdb:
  - type: xtce
    args:
      file: mdb/downrange.xml

streamConfig:
  tm:
    - name: tm_realtime
      processor: realtime
      rootContainer: /downrange/packet
  tc:
    - name: tc_realtime
      processor: realtime
  cmdHist: [cmdhist_realtime, cmdhist_dump]
  event: [events_realtime, events_dump]

services:
  - class: org.yamcs.archive.CommandHistoryRecorder
  - class: org.yamcs.ProcessorCreatorService
    args:
      name: realtime
      type: realtime
