package main

func Example() {
	main()
	// Output:
	// binance  placed a buy of 0.001 BTC/USDT at 50000, read it back (open), cancelled it (canceled)
	// bw       placed a buy of 0.001 BTC/USDT at 50000, read it back (open), cancelled it (canceled)
	// bybit    placed a buy of 0.001 BTC/USDT at 50000, read it back (open), cancelled it (canceled)
	// coinbase placed a buy of 0.001 BTC/USDT at 50000, read it back (open), cancelled it (canceled)
	// coinex   placed a buy of 0.001 BTC/USDT at 50000, read it back (open), cancelled it (canceled)
	// kraken   placed a buy of 0.001 BTC/USDT at 50000, read it back (open), cancelled it (canceled)
	// okx      placed a buy of 0.001 BTC/USDT at 50000, read it back (open), cancelled it (canceled)
	// wx       placed a buy of 0.001 BTC/USDT at 50000, read it back (open), cancelled it (canceled)
	// openapi  obtained a token and verified it for sandbox-openapi-app
	// wxauth   built https://wx.network#gateway/auth?r=https://shop.example&n=Shop&d=a-one-time-challenge&s=/wx
	// wxauth   verified the signature of wallet 3P9ottZ4RX82a1jhndijABKcyRfWyskyN33
}
