<?xml version="1.0" encoding="UTF-8"?>
<SpaceSystem name="downrange" xmlns="http://www.omg.org/spec/XTCE/20180204">
  <TelemetryMetaData>
    <ParameterTypeSet>
      <IntegerParameterType name="u2" signed="false">
        <IntegerDataEncoding sizeInBits="2"/>
      </IntegerParameterType>
      <IntegerParameterType name="u5" signed="false">
        <IntegerDataEncoding sizeInBits="5"/>
      </IntegerParameterType>
      <IntegerParameterType name="u8" signed="false">
        <IntegerDataEncoding sizeInBits="8"/>
      </IntegerParameterType>
      <IntegerParameterType name="u11" signed="false">
        <IntegerDataEncoding sizeInBits="11"/>
      </IntegerParameterType>
      <IntegerParameterType name="u14" signed="false">
        <IntegerDataEncoding sizeInBits="14"/>
      </IntegerParameterType>
      <IntegerParameterType name="u16" signed="false">
        <IntegerDataEncoding sizeInBits="16"/>
      </IntegerParameterType>
      <IntegerParameterType name="u32" signed="false">
        <IntegerDataEncoding sizeInBits="32"/>
      </IntegerParameterType>
      <BinaryParameterType name="octets10">
        <BinaryDataEncoding>
          <SizeInBits><FixedValue>80</FixedValue></SizeInBits>
        </BinaryDataEncoding>
      </BinaryParameterType>
    </ParameterTypeSet>
    <ParameterSet>
      <Parameter name="packet_flags" parameterTypeRef="u5"/>
      <Parameter name="apid" parameterTypeRef="u11"/>
      <Parameter name="sequence_flags" parameterTypeRef="u2"/>
      <Parameter name="sequence_count" parameterTypeRef="u14"/>
      <Parameter name="packet_length" parameterTypeRef="u16"/>
      <Parameter name="tc_channel" parameterTypeRef="u8"/>
      <Parameter name="cpdu_report" parameterTypeRef="u16"/>
      <Parameter name="far" parameterTypeRef="u32"/>
      <Parameter name="au_report" parameterTypeRef="octets10"/>
    </ParameterSet>
    <ContainerSet>
      <SequenceContainer name="packet">
        <EntryList>
          <ParameterRefEntry parameterRef="packet_flags"/>
          <ParameterRefEntry parameterRef="apid"/>
          <ParameterRefEntry parameterRef="sequence_flags"/>
          <ParameterRefEntry parameterRef="sequence_count"/>
          <ParameterRefEntry parameterRef="packet_length"/>
        </EntryList>
      </SequenceContainer>
      <SequenceContainer name="report">
        <EntryList>
          <ParameterRefEntry parameterRef="tc_channel"/>
          <ParameterRefEntry parameterRef="cpdu_report"/>
          <ParameterRefEntry parameterRef="far"/>
          <ParameterRefEntry parameterRef="au_report"/>
        </EntryList>
        <BaseContainer containerRef="packet">
          <RestrictionCriteria>
            <Comparison parameterRef="apid" value="1"/>
          </RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
    </ContainerSet>
  </TelemetryMetaData>
  <CommandMetaData>
    <ArgumentTypeSet>
      <IntegerArgumentType name="u16" signed="false">
        <IntegerDataEncoding sizeInBits="16"/>
      </IntegerArgumentType>
    </ArgumentTypeSet>
    <MetaCommandSet>
      <MetaCommand name="ping" shortDescription="A Space Packet of APID 0x42 that holds a number">
        <ArgumentList>
          <Argument name="number" argumentTypeRef="u16"/>
        </ArgumentList>
        <CommandContainer name="ping">
          <EntryList>
            <FixedValueEntry name="header" binaryValue="1042C0000001" sizeInBits="48"/>
            <ArgumentRefEntry argumentRef="number"/>
          </EntryList>
        </CommandContainer>
      </MetaCommand>
    </MetaCommandSet>
  </CommandMetaData>
</SpaceSystem>
