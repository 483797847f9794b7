<?xml version="1.0" encoding="utf-8"?>
<!-- A 0.5 kg bob on a string of adjustable length, sampled 50 times a second.
     The simulator knows this ID, and solves the equation of motion for it. -->
<hardware id="FRAPPY_BOARDS_PENDULUM_V1" num_channels="3" minfrequency="50Hz" maxfrequency="50Hz">
  <rs232 baud="115200" numbits="8" paritybits="0" stopbits="1"/>
  <parameters>
    <!-- Angle of release: degrees for the user, tenths of a degree for the board. -->
    <parameter order="1" input="##0" output="##0" minvalue="10" maxvalue="800">
      <transfer_function type="input">
        <linear><param weight="10" center="0"/></linear>
      </transfer_function>
    </parameter>
    <!-- Length of the string: metres for the user, millimetres for the board. -->
    <parameter order="2" input="###0" output="###0" minvalue="100" maxvalue="2500">
      <transfer_function type="input">
        <linear><param weight="1000" center="0"/></linear>
      </transfer_function>
    </parameter>
    <!-- Number of samples. -->
    <parameter order="3" input="0" output="0" minvalue="10" maxvalue="100000"/>
  </parameters>
  <channels>
    <!-- Angle in degrees, from an encoder that reads 18000 at rest. -->
    <channel order="1" format="####0">
      <transfer_function><linear><param weight="0.01" center="180"/></linear></transfer_function>
    </channel>
    <!-- Angular velocity in degrees per second. -->
    <channel order="2" format="###0">
      <transfer_function><linear><param weight="0.1" center="0"/></linear></transfer_function>
    </channel>
    <!-- Tension of the string in newtons. -->
    <channel order="3" format="###0">
      <transfer_function><linear><param weight="0.001" center="0"/></linear></transfer_function>
    </channel>
  </channels>
  <timeout>
    <default_timeout time="3"/>
    <dat_bin time="5"/>
    <hardware_died time="60"/>
  </timeout>
  <errors>
    <error code="1" key="LATCH" message="The bob was not released"/>
    <error code="2" key="RANGE" message="A setting is out of range"/>
    <error code="3" key="ENCODER" message="The encoder gives no signal"/>
  </errors>
</hardware>
