package exchange

import (
	"slices"
	"strings"
)

// chains gives each chain's one name, and after it the providers' other spellings, in lower case and with only their
// letters and digits. Funds sent on the wrong chain are lost, so a spelling is here only if it means one chain
// everywhere. "bnb" and "avax", which do not, are left out.
var chains = [][]string{
	{"algorand", "algo"},
	{"aptos", "apt"},
	{"arbitrum", "arbitrumone", "arbi"},
	{"arbitrum-nova", "arbitrumnova", "arbinova"},
	{"avalanche-c", "avalanchecchain", "avaxc", "cavax", "avacchain"},
	{"avalanche-x", "avalanchexchain", "xavax"},
	{"base"},
	{"bitcoin", "btc"},
	{"bitcoin-cash", "bitcoincash", "bch"},
	{"bsc", "bep20", "bnbsmartchain"},
	{"cardano", "ada"},
	{"celestia", "tia"},
	{"celo"},
	{"cosmos", "atom"},
	{"dogecoin", "doge"},
	{"ethereum", "eth", "erc20"},
	{"ethereum-classic", "ethereumclassic", "etc"},
	{"hedera", "hbar"},
	{"lightning", "bitcoinlightning"},
	{"linea"},
	{"litecoin", "ltc"},
	{"mantle", "mantlenetwork"},
	{"monero", "xmr"},
	{"near"},
	{"optimism", "op", "opmainnet"},
	{"polygon", "matic", "polygonpos"},
	{"ripple", "xrp"},
	{"scroll"},
	{"solana", "sol", "spl"},
	{"stellar", "xlm", "stellarlumens"},
	{"sui"},
	{"tezos", "xtz"},
	{"ton"},
	{"tron", "trx", "trc20"},
	{"waves"},
	{"zcash", "zec"},
	{"zksync-era", "zksyncera", "zkv2"},
}

// chainOf names a network's chain, or gives "" if it is not known. A network whose Name and ID point to different
// chains is not known.
func chainOf(n Network) string {
	byName, byID := chainSpelled(n.Name), chainSpelled(n.ID)
	switch {
	case byName == "":
		return byID
	case byID == "" || byID == byName:
		return byName
	}
	return ""
}

func chainSpelled(text string) string {
	// In a name such as "Tether USD (TRC20)", the chain is what the brackets hold.
	if _, inner, found := strings.Cut(text, "("); found {
		text = inner
	}
	spelling := strings.Map(func(r rune) rune {
		if strings.ContainsRune(" -_)", r) {
			return -1
		}
		return r
	}, strings.ToLower(text))
	for _, names := range chains {
		if slices.Contains(names, spelling) {
			return names[0]
		}
	}
	return ""
}
