/** One body at one time, signed in each scheme, as the vendors' own verifiers accept it. */
export const vectors = {
  id: "evt_0001",
  timestamp: 1797731228,
  body: '{"id":"evt_0001","data":{"note":"é😀","total":99.5}}',
  profiles: {
    standard: {
      secret: "whsec_ExampleOnlyExampleOnlyExample000",
      headers: {
        "webhook-id": "evt_0001",
        "webhook-timestamp": "1797731228",
        "webhook-signature": "v1,bXszGmFkd47vVP7Ji7s4pK2rrCT/XMUrxX3/Q7phoLo=",
      },
    },
    arcnm: {
      secret: "whsec_ExampleOnlyExampleOnlyExample000",
      headers: {
        "webhook-id": "evt_0001",
        "webhook-timestamp": "1797731228",
        "webhook-signature": "v1,bXszGmFkd47vVP7Ji7s4pK2rrCT/XMUrxX3/Q7phoLo=",
      },
    },
    svix: {
      secret: "whsec_ExampleOnlyExampleOnlyExample000",
      headers: {
        "svix-id": "evt_0001",
        "svix-timestamp": "1797731228",
        "svix-signature": "v1,bXszGmFkd47vVP7Ji7s4pK2rrCT/XMUrxX3/Q7phoLo=",
      },
    },
    "standard-ed25519": {
      public_key: "whpk_2th5/uCwJQQjR2PSumNJVi4W2M3sit4Vst9LkDbQ/do=",
      headers: {
        "webhook-id": "evt_0001",
        "webhook-timestamp": "1797731228",
        "webhook-signature":
          "v1a,kKugF0GdXa4oaHHU/NVZVagAsYu1PFUGkvrn1iwjnMAvl8+6315+0CEFFqMNDIe99nEVVGototpscif0aitaDA==",
      },
    },
    oc: {
      jwks: {
        keys: [
          {
            crv: "Ed25519",
            x: "2th5_uCwJQQjR2PSumNJVi4W2M3sit4Vst9LkDbQ_do",
            kty: "OKP",
            kid: "example-1",
          },
        ],
      },
      headers: {
        "oc-key-id": "example-1",
        "oc-signature":
          "377886445574aeb2eef32a441997f9954639f5a757316dd5f6359bc891866d7523faccf390e17e371ac3375a9fe16244bd0db1a15d7a011316376c989d0ae60a",
      },
    },
    archie: {
      secret: "whsec_example_only",
      headers: {
        "x-archie-signature": "sha256=c4976ef42786ffcefcd4cfcf4a94543809d455fad1fec1a83b0b135d815ed511",
        "x-webhook-signature": "c4976ef42786ffcefcd4cfcf4a94543809d455fad1fec1a83b0b135d815ed511",
      },
    },
    onpack: {
      secret: "whsec_0123456789abcdef0123456789abcdef0123456789abcdef0123456789abcdef",
      headers: {
        "x-onpack-signature": "t=1797731228,v1=95b5677300fcf94594b75d6fb13f4abbafa46c5857ecd57e4bcee085d6370878",
      },
    },
    veacon: {
      secret: "whsec_0123456789abcdef0123456789abcdef0123456789abcdef0123456789abcdef",
      headers: {
        "x-veacon-signature": "t=1797731228,v1=573e49c2ebfe44196ffb4135376e9480269c0672e6288cfe0db14880645c83ab",
      },
    },
    stripe: {
      secret: "whsec_example_only",
      headers: {
        "stripe-signature": "t=1797731228,v1=1e8d2704747310daddd4f6a91b39770ddaff2e23f6e966991b07f4a1fc6dbe0a",
      },
    },
    github: {
      secret: "whsec_example_only",
      headers: {
        "x-hub-signature-256": "sha256=c4976ef42786ffcefcd4cfcf4a94543809d455fad1fec1a83b0b135d815ed511",
      },
    },
  },
};
