"""The Dutch AORTA transactietoken: signing an HL7v3 message, and checking one as a receiver."""
