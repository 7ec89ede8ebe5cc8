<GetInsurability xmlns="urn:example:insurability:v1">
  <Ssin>00000000295</Ssin>
</GetInsurability>
