package main

func Example() {
	main()
	// Output: [{1 buy milk} {2 call home}]
}
