from roadcache.nodes import Message, Node, Payload


class Hello(Message):
    text: str
    data: Payload


class Car(Node):
    async def on_link_up(self, peer):
        self.post(peer, Hello(self.settings.get("greeting", "hello"), Payload(size=100_000)))

    async def on_message(self, sender, message):
        self.count("greetings")
        self.observe("heard_at", self.now)
        self.record("heard", sender=sender, text=message.text)
