# These passwords are public: see examples/start.js.
alice:
  password: "$argon2id$v=19$m=19456,t=2,p=1$NNYlIl0lNdIlXHQd+K1diA$Cx1l/8kVcHEEBZBg5AsLjMPz/lJTU576dJkP0JNhjTQ"
  roles: [admin]
carol:
  password: "$argon2id$v=19$m=19456,t=2,p=1$UjR+txMIDmyhBtW2NkoDsA$kHk5WZpItwa4FuFFM8Jo8Cvz1hnR2k+195bzsw4lFXc"
  roles: [editor]
